import type { ObjectLiteral, Repository, SaveOptions } from 'typeorm';
import { checkChoice } from '../option-checks.js';
import { InnerRunnerSession } from '../sources/inner-runner-session.js';
import { currentScope } from '../transactions/context.js';
import { emit } from '../transactions/events.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';
import { currentManager, transact } from '../transactions/transact.js';
import type { Scope } from '../transactions/transaction.js';
import type { SourceDataSource } from './data-source.js';
import { createRunner, isSourceRunner } from './runner.js';
import { EntityManager, type IsolationLevel } from './typeorm.js';

type Callback<T> = (manager: EntityManager) => Promise<T>;
type Persist = (manager: EntityManager) => Promise<unknown>;

/** A repository's method that makes a copy of it use another manager. */
export const USE_MANAGER = Symbol('useManager');

/** With no runner of its own, it acts as the manager of the current transaction. */
export class SourceEntityManager extends EntityManager {
  declare readonly dataSource: SourceDataSource;

  static {
    for (const name of ['save', 'remove', 'softRemove', 'recover'] as const) {
      const method = EntityManager.prototype[name] as (...args: unknown[]) => Promise<unknown>;
      Reflect.set(this.prototype, name, function (this: SourceEntityManager, ...args: unknown[]) {
        if (this.queryRunner) return method.apply(this, args);
        return this.#persist(optionsOf(args), (manager) => method.apply(manager, args));
      });
    }
  }

  override async transaction<T>(
    first: IsolationLevel | Callback<T>,
    second?: Callback<T>,
  ): Promise<T> {
    const { source } = this.dataSource;
    const runner = this.queryRunner;
    const [isolation, work] = typeof first === 'function' ? [undefined, first] : [first, second];
    if (!work || (runner && !isSourceRunner(runner))) {
      return super.transaction(first as IsolationLevel, second as Callback<T>);
    }
    checkChoice('isolation', isolation, ISOLATION_LEVELS);
    if (runner) return runner.session.transaction(isolation, () => work(runner.manager));
    const options = { propagation: 'NESTED', isolation } as const;
    return transact(source, options, () => work(currentManager(source)));
  }

  override withRepository<E extends ObjectLiteral, R extends Repository<E>>(
    repository: R & Repository<E>,
  ): R {
    const copy = super.withRepository<E, R>(repository);
    Object(repository)[USE_MANAGER]?.(copy, this);
    return copy;
  }

  #persist(options: SaveOptions | undefined, persist: Persist): Promise<unknown> {
    const { source } = this.dataSource;
    const scope = currentScope(source);
    if (scope && !options?.data) return persist(scope.transaction.runner.manager);
    if (scope) return this.#persistWithData(scope, options?.data, persist);
    if (source.kind !== 'sqlite' || options?.transaction === false) return persist(this);
    return this.#persistLocked(options?.data, persist);
  }

  /** TypeORM keeps `data` on the runner, so the call gets one of its own, as it does outside. */
  async #persistWithData(scope: Scope, data: ObjectLiteral, persist: Persist): Promise<unknown> {
    const runner = createRunner(
      this.dataSource.source,
      (made) => new InnerRunnerSession(scope, made),
    );
    runner.data = data;
    try {
      await emit(runner, 'BeforeTransactionStart');
      (runner.session as InnerRunnerSession).enlist();
      await emit(runner, 'AfterTransactionStart');
      const result = await persist(runner.manager);
      await emit(runner, 'BeforeTransactionCommit');
      return result;
    } finally {
      await runner.release();
    }
  }

  /** Begins before the first read, so that no other writer comes between that and the write. */
  async #persistLocked(data: ObjectLiteral | undefined, persist: Persist): Promise<unknown> {
    const runner = this.dataSource.source.createRunner('master');
    if (data) runner.data = data;
    try {
      return await runner.manager.transaction(persist);
    } finally {
      await runner.release();
    }
  }
}

/** The arguments are `(target, entity, options)` or `(entity, options)`. */
function optionsOf([first, second, third]: unknown[]): SaveOptions | undefined {
  const isSchema = Object(first)['@instanceof'] === Symbol.for('EntitySchema');
  return (typeof first !== 'object' || isSchema ? third : second) as SaveOptions | undefined;
}
