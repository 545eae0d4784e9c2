import { Injectable } from '@cellwork/di';
import { type RequestOf, Service } from '@cellwork/net';
import type { User } from '../database/entities.js';
import { refusal } from '../shared/errors.js';
import { Tokens } from '../shared/tokens.js';
import { Viewer } from '../shared/viewer.js';
import { GetUser, Login, Register, UpdateUser } from './contract.js';
import { hashPassword, isPassword } from './passwords.js';
import { Users } from './users.js';

@Injectable()
abstract class AccountService {
  constructor(
    protected users: Users,
    protected viewer: Viewer,
    private tokens: Tokens,
  ) {}

  /** The contract leaves out what it does not list, such as the password's hash. */
  protected answer(user: User) {
    return { user: { ...user, token: this.tokens.issue(user.id) } };
  }
}

@Service({ scope: 'publish', route: Register })
export class RegisterService extends AccountService {
  async handle({ user: { password, ...user } }: RequestOf<typeof Register>) {
    const passwordHash = await hashPassword(password);
    return this.answer(await this.users.store({ ...user, passwordHash, bio: '', image: '' }));
  }
}

@Service({ scope: 'publish', route: Login })
export class LoginService extends AccountService {
  async handle({ user: { email, password } }: RequestOf<typeof Login>) {
    const user = await this.users.findOneBy({ email });
    const isRight = await isPassword(password, user?.passwordHash);
    return user && isRight ? this.answer(user) : refusal(401, 'email or password is invalid');
  }
}

@Service({ scope: 'publish', route: GetUser })
export class GetUserService extends AccountService {
  async handle() {
    return this.answer(await this.users.loggedIn(this.viewer.requiredId));
  }
}

@Service({ scope: 'publish', route: UpdateUser })
export class UpdateUserService extends AccountService {
  async handle({ user: { password, ...changes } }: RequestOf<typeof UpdateUser>) {
    const { id } = await this.users.loggedIn(this.viewer.requiredId);
    const passwordHash = password ? await hashPassword(password) : undefined;
    await this.users.store({ id, ...changes, passwordHash });
    return this.answer(await this.users.loggedIn(id));
  }
}
