import { Cell, IRQ, IRS, Service, type ServiceHandler } from '@cellwork/net';
import { afterCommit, Repository, Transactional, TypeOrmModule } from '@cellwork/typeorm';
import { Column, Entity, PrimaryColumn, type Repository as TypeOrmRepository } from 'typeorm';

@Entity('account')
export class Account {
  @PrimaryColumn() name!: string;
  @Column() balance!: number;
}

/* oxlint-disable typescript/no-unsafe-declaration-merging -- @Repository supplies these methods */
export interface Accounts extends TypeOrmRepository<Account> {}

@Repository({ entity: Account })
export class Accounts {
  /** Reads and then writes, which is safe only at a strict isolation. Returns the new balance. */
  async add(name: string, amount: number): Promise<number> {
    const balance = (await this.findOneByOrFail({ name })).balance + amount;
    await this.update({ name }, { balance });
    return balance;
  }
}

// PostgreSQL refuses one of two transfers that overlap, and `retry` runs that one again.
@Transactional({ isolation: 'SERIALIZABLE', retry: true })
@Service({ scope: 'publish' })
class Transfer implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<{ from: string; to: string; amount: number }>,
    private readonly accounts: Accounts,
  ) {}

  async handle() {
    const { from, to, amount } = this.irq.body;
    // Once for each transfer that commits, however many attempts it took.
    afterCommit(() => console.log(`${from} paid ${to} ${amount}`));
    await this.accounts.add(to, amount);
    const left = await this.accounts.add(from, -amount);
    // An error response rolls back both writes.
    return left < 0 ? new IRS({ status: 409 }, { err: 'NOT_ENOUGH_MONEY' }) : { left };
  }
}

@Cell({
  imports: [TypeOrmModule.forFeature({ entities: [Account] })],
  providers: [Accounts],
  listen: { Transfer },
})
export class BankCell {}
