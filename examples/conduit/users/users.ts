import { Repository } from '@cellwork/typeorm';
import { Not, QueryFailedError, type Repository as TypeOrmRepository } from 'typeorm';
import { User } from '../database/entities.js';
import { refusal } from '../shared/errors.js';

export interface Users extends TypeOrmRepository<User> {}

@Repository({ entity: User })
export class Users {
  async named(username: string): Promise<User> {
    const user = await this.findOneBy({ username });
    if (!user) throw refusal(404, 'there is no such user');
    return user;
  }

  async loggedIn(id: number): Promise<User> {
    const user = await this.findOneBy({ id });
    if (!user) throw refusal(401, 'the account is gone');
    return user;
  }

  /** The unique indexes decide what is taken, since a check beforehand could be overtaken. */
  async store(user: Partial<User>): Promise<User> {
    try {
      return await this.save(user);
    } catch (error) {
      if (!(error instanceof QueryFailedError)) throw error;
      for (const field of ['email', 'username'] as const) {
        const other = { [field]: user[field], id: Not(user.id ?? 0) };
        const isTaken = user[field] !== undefined && (await this.existsBy(other));
        if (isTaken) throw refusal(422, `${field} has already been taken`);
      }
      throw error;
    }
  }
}
