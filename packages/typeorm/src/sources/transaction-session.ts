import type { Readable } from 'node:stream';
import type { RowStream } from '../connections/row-stream.js';
import { TypeOrmError } from '../errors.js';
import type { SourceRunner } from '../internals/runner.js';
import type { IsolationLevel } from '../internals/typeorm.js';
import { checkChoice } from '../option-checks.js';
import { openScope, runIn, scopeIn } from '../transactions/context.js';
import { emit } from '../transactions/events.js';
import { checkCompatible, nest, type Work } from '../transactions/inner-call.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';
import { Savepoint } from '../transactions/savepoint.js';
import type { Scope } from '../transactions/transaction.js';
import { AutocommitSession } from './autocommit-session.js';
import type { Session } from './session.js';
import type { Source } from './source.js';
import { streamInTransaction } from './streams.js';

/** The session of a runner inside a transaction. It can add savepoints, but never end the whole. */
export class TransactionSession implements Session {
  readonly mode = 'master';
  schemaChange = false;
  readonly source: Source;
  /** The savepoints of its own `startTransaction()` calls that are open, oldest first. */
  protected readonly savepoints: Savepoint[] = [];
  #after: AutocommitSession | undefined;

  constructor(
    protected readonly baseScope: Scope,
    protected readonly runner: SourceRunner,
  ) {
    this.source = baseScope.transaction.source;
  }

  get inTransaction(): boolean {
    return this.baseScope.transaction.open;
  }

  /** Not before its last statement is done, as TypeORM looks once more when it sends one. */
  get released(): boolean {
    const { open, statements } = this.baseScope.transaction;
    return !open && !statements.busy;
  }

  get inSavepoint(): boolean {
    return this.savepoints.length > 0;
  }

  /** A runner can be passed into the transaction's inner calls, so ask which one this is. */
  get scope(): Scope {
    return scopeIn(this.baseScope.transaction) ?? this.baseScope;
  }

  /**
   * The autocommit session for after-commit subscribers. Work that outlived the transaction does
   * not get it.
   */
  get successor(): Session | undefined {
    return this.#after && !scopeIn(this.baseScope.transaction) ? this.#after : undefined;
  }

  async connect(): Promise<unknown> {
    const { transaction } = this.baseScope;
    if (transaction.lease.released) transaction.checkOpen(this.baseScope);
    transaction.lease.connection.check();
    return transaction.lease.connection.client;
  }

  run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    return this.baseScope.transaction.run(this.scope, sql, send);
  }

  stream(
    rows: RowStream,
    sql: string,
    parameters: unknown[] | undefined,
    open: () => Promise<Readable>,
  ): Promise<void> {
    return streamInTransaction(rows, this.scope, { sql, parameters, open });
  }

  enter<T>(work: () => T): T {
    const { scope, source } = this;
    return openScope(() => true) === scope ? work() : runIn(source, scope, work);
  }

  transaction<T>(isolation: IsolationLevel | undefined, work: Work<T>): Promise<T> {
    const { runner } = this;
    const committed = (): unknown => emit(runner, 'AfterTransactionCommit');
    return nest(this.scope, { isolation }, work, { runner, committed });
  }

  async start(isolation: IsolationLevel | undefined): Promise<void> {
    const scope = this.scopeOfSavepoint();
    checkChoice('isolation', isolation, ISOLATION_LEVELS);
    checkCompatible(scope, { isolation });
    const savepoint = new Savepoint(scope);
    this.savepoints.push(savepoint);
    try {
      await emit(this.runner, 'BeforeTransactionStart');
      await savepoint.open();
    } catch (error) {
      this.#remove(savepoint);
      throw error;
    }
    await emit(this.runner, 'AfterTransactionStart');
  }

  async commit(): Promise<void> {
    const savepoint = this.#newest('commitTransaction');
    await emit(this.runner, 'BeforeTransactionCommit');
    await savepoint.commit();
    this.#remove(savepoint);
    await this.announceCommit();
  }

  async rollback(): Promise<void> {
    const savepoint = this.#newest('rollbackTransaction');
    await emit(this.runner, 'BeforeTransactionRollback');
    await savepoint.rollback();
    this.#remove(savepoint);
    await emit(this.runner, 'AfterTransactionRollback');
  }

  async release(): Promise<void> {
    // The connection belongs to the transaction.
  }

  async dispose(): Promise<void> {
    try {
      while (this.inSavepoint) await this.commit();
    } finally {
      await this.release();
    }
  }

  /** Tells subscribers of the transaction's end. For that long, the runner works outside it. */
  async announceEnd(event: 'AfterTransactionCommit' | 'AfterTransactionRollback'): Promise<void> {
    const after = (this.#after = new AutocommitSession(this.source, 'master', this.runner));
    try {
      await emit(this.runner, event);
    } finally {
      this.#after = undefined;
      await after.release();
    }
  }

  protected announceCommit(): unknown {
    return emit(this.runner, 'AfterTransactionCommit');
  }

  protected scopeOfSavepoint(): Scope {
    const { scope } = this;
    const shared = this.runner !== scope.transaction.owner?.runner;
    // Two at once may come from parallel callers, and each would end the other's.
    if (shared && this.savepoints.some((one) => one.scope.unit === scope.unit)) {
      throw new TypeOrmError(
        'TRANSACTION_CONTROL',
        "The runner that all of a transaction's work shares can have one startTransaction() open at a time. Use createQueryRunner(), manager.transaction() or NESTED for more.",
      );
    }
    return scope;
  }

  /** The error for ending a transaction when this runner has started none. */
  protected notStarted(method: string): Error {
    const error = new TypeOrmError(
      'TRANSACTION_CONTROL',
      `${method}() may not end a transaction that it did not start. Return to commit, or throw to roll back.`,
    );
    if (method === 'rollbackTransaction') this.scope.unit.markRollbackOnly(error);
    return error;
  }

  #newest(method: string): Savepoint {
    const { unit } = this.scope;
    // One that was made outside the running NESTED call cannot end inside it.
    const savepoint = this.savepoints.findLast((one) => one.scope.unit === unit);
    if (!savepoint) throw this.notStarted(method);
    return savepoint;
  }

  #remove(savepoint: Savepoint): void {
    const index = this.savepoints.indexOf(savepoint);
    if (index >= 0) this.savepoints.splice(index, 1);
  }
}
