import type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';
import { EntityManager } from 'typeorm/entity-manager/EntityManager.js';
import { checkChoice } from '../option-checks.js';
import { currentScope } from '../transactions/context.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';
import { currentManager, transact } from '../transactions/transact.js';
import type { SourceDataSource } from './data-source.js';

type Callback<T> = (manager: EntityManager) => Promise<T>;

/** Makes the transactions that TypeORM begins by itself current, so that all else follows them. */
export class SourceEntityManager extends EntityManager {
  declare readonly dataSource: SourceDataSource;

  override async transaction<T>(
    first: IsolationLevel | Callback<T>,
    second?: Callback<T>,
  ): Promise<T> {
    const { source } = this.dataSource;
    const [isolation, work] = typeof first === 'string' ? [first, second] : [undefined, first];
    const current = currentScope(source)?.transaction.runner;
    if (!work || (this.queryRunner && this.queryRunner !== current)) {
      return super.transaction(first as IsolationLevel, second as Callback<T>);
    }
    checkChoice('isolation', isolation, ISOLATION_LEVELS);
    const options = { propagation: 'NESTED', isolation } as const;
    return transact(source, options, () => work(currentManager(source)));
  }
}

/**
 * On SQLite, an entity listener that used a repository during a plain `save` would wait for the
 * connection that the `save` holds. Inside a current transaction, it shares it.
 */
export class SqliteEntityManager extends SourceEntityManager {
  static {
    for (const name of ['save', 'remove', 'softRemove', 'recover'] as const) {
      const persist = EntityManager.prototype[name] as (...args: unknown[]) => Promise<unknown>;
      Object.defineProperty(this.prototype, name, {
        writable: true,
        configurable: true,
        value(this: SqliteEntityManager, ...args: unknown[]) {
          const { source } = this.dataSource;
          const work = (): Promise<unknown> => persist.apply(this, args);
          if (this.queryRunner || currentScope(source)) return work();
          return transact(source, { cancellable: false }, work);
        },
      });
    }
  }
}
