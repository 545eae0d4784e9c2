import type { Readable } from 'node:stream';
import type { ReplicationMode } from 'typeorm';
import { Interrupt } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import type { RowStream } from '../connections/row-stream.js';
import { controlsTransaction } from '../connections/sql-text.js';
import { codeOf, TypeOrmError } from '../errors.js';
import type { SourceRunner } from '../internals/runner.js';
import {
  type IsolationLevel,
  QueryRunnerAlreadyReleasedError,
  TransactionNotStartedError,
} from '../internals/typeorm.js';
import { checkChoice } from '../option-checks.js';
import { runInChanging } from '../transactions/context.js';
import { emit, runAfterEnd } from '../transactions/events.js';
import type { Work } from '../transactions/inner-call.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';
import { type Scope, Transaction } from '../transactions/transaction.js';
import type { Session } from './session.js';
import type { Source } from './source.js';
import { feedFromDriver } from './streams.js';
import { TransactionSession } from './transaction-session.js';

/**
 * The session of a runner made outside any transaction. On a server it keeps a connection until it
 * is released. SQLite's only connection is held for one statement or transaction at a time.
 */
export class AutocommitSession implements Session {
  /**
   * Whether repositories join its transaction. On SQLite they must, or they would wait for its
   * connection.
   */
  isAmbient: boolean;
  #schemaChange = false;
  #released = false;
  #lease: Promise<Lease> | undefined;
  #starting: Promise<void> | undefined;
  /** A BEGIN, COMMIT or ROLLBACK that is under way, and that statements queue behind. */
  #changing: Promise<unknown> | undefined;
  #own: { transaction: Transaction; session: TransactionSession } | undefined;
  #running = 0;
  #onIdle: (() => void) | undefined;
  #stream: RowStream | undefined;
  /**
   * During a test's transaction: the shared connection, and the real lease that is kept for later.
   */
  #testConnection: Source['testConnection'];
  #realLease: Promise<Lease> | undefined;
  readonly #madeInTest: boolean;

  constructor(
    readonly source: Source,
    readonly mode: ReplicationMode,
    readonly runner: SourceRunner,
  ) {
    this.isAmbient = source.kind === 'sqlite';
    this.#madeInTest = source.testConnection !== undefined;
  }

  get schemaChange(): boolean {
    return this.#schemaChange;
  }

  /** When it reverts a migration, TypeORM sets this only after BEGIN. */
  set schemaChange(value: boolean) {
    this.#schemaChange = value;
    if (value && this.#own) this.#own.transaction.mode.schemaChange = true;
  }

  get inTransaction(): boolean {
    return this.#own !== undefined || this.#starting !== undefined;
  }

  get released(): boolean {
    return this.#released && this.#running === 0;
  }

  get scope(): Scope | undefined {
    return this.#own?.session.scope;
  }

  async connect(): Promise<unknown> {
    if (this.#own) return this.#own.session.connect();
    if (this.released) throw new QueryRunnerAlreadyReleasedError();
    if (this.source.kind === 'sqlite') return this.source.sqliteDatabase();
    if (this.#running === 0) this.#syncWithTest();
    const { connection } = await this.#hold();
    connection.check();
    return connection.client;
  }

  async run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    while (this.#changing) await this.#changing;
    if (this.#released) throw new QueryRunnerAlreadyReleasedError();
    if (this.#own) return this.#own.session.run(sql, send);
    this.#stream?.buffer();
    this.#syncWithTest();
    const brief =
      this.source.kind === 'sqlite' && !this.#lease && !controlsTransaction(sql, 'sqlite');
    let lease: Lease | undefined;
    this.#running++;
    try {
      lease = await (brief ? this.source.acquire(this.mode) : this.#hold());
      lease.idle = false;
      return await lease.connection.autocommit(sql, send);
    } finally {
      if (--this.#running === 0) this.#onIdle?.();
      if (brief) lease?.release();
      else if (lease) this.#releaseIfIdle(lease);
    }
  }

  async stream(
    rows: RowStream,
    sql: string,
    parameters: unknown[] | undefined,
    open: () => Promise<Readable>,
  ): Promise<void> {
    while (this.#changing) await this.#changing;
    if (this.#own) return this.#own.session.stream(rows, sql, parameters, open);
    const { opened } = feedFromDriver(rows, (send) => this.run(sql, send), open);
    this.#stream = rows;
    // In a test's transaction, all runners share the connection.
    if (this.source.testConnection) rows.buffer();
    return opened;
  }

  enter<T>(work: () => T): T {
    return this.#own ? this.#own.session.enter(work) : work();
  }

  /**
   * Runs `work` with this runner's transaction, or none, as the ambient one of the whole source.
   */
  runAmbient<T>(work: () => T): T {
    this.isAmbient = true;
    return runInChanging(this.source, () => this.#own?.transaction.root, work);
  }

  async transaction<T>(isolation: IsolationLevel | undefined, work: Work<T>): Promise<T> {
    if (this.#starting) await this.#starting;
    if (this.#own) return this.#own.session.transaction(isolation, work);
    try {
      await this.start(isolation, false);
      const result = await this.enter(work);
      await this.commit();
      return result;
    } catch (error) {
      throw await this.rollback(error).then(
        () => error,
        (failure: unknown) => (codeOf(failure) === 'COMMIT_UNKNOWN' ? failure : error),
      );
    }
  }

  async start(isolation: IsolationLevel | undefined, byRunner = true): Promise<void> {
    checkChoice('isolation', isolation, ISOLATION_LEVELS);
    while (this.#starting ?? this.#changing) await (this.#starting ?? this.#changing);
    if (this.#own) return this.#own.session.start(isolation);
    const begin = (): Promise<void> => this.#change(this.#begin(isolation, byRunner));
    const announce = (): unknown => emit(this.runner, 'BeforeTransactionStart');
    // A moment later, so that subscribers see the transaction as active, as on plain TypeORM.
    const announced = this.source.dataSource.subscribers.length > 0;
    this.#starting = announced ? Promise.resolve().then(announce).then(begin) : begin();
    try {
      await this.#starting;
    } finally {
      this.#starting = undefined;
      await this.#releaseWhenIdle();
    }
    await emit(this.runner, 'AfterTransactionStart');
  }

  async commit(): Promise<void> {
    if (!this.#own) throw new TransactionNotStartedError();
    const { transaction, session } = this.#own;
    if (session.inSavepoint) return session.commit();
    const { unit } = transaction.root;
    for (const hook of unit.beforeCommit) await session.enter(hook);
    await emit(this.runner, 'BeforeTransactionCommit');
    // After a failure the transaction stays, as callers go on to rollbackTransaction().
    await this.#change(transaction.commit().then(() => (this.#own = undefined)));
    await this.#releaseWhenIdle();
    await runAfterEnd(this.source, [...transaction.afterEnd, ...unit.afterCommit]);
    await emit(this.runner, 'AfterTransactionCommit');
  }

  async rollback(cause?: unknown): Promise<void> {
    if (!this.#own) throw new TransactionNotStartedError();
    if (this.#own.session.inSavepoint) return this.#own.session.rollback();
    const { transaction } = this.#own;
    await emit(this.runner, 'BeforeTransactionRollback');
    await this.#undo(transaction, cause);
    await emit(this.runner, 'AfterTransactionRollback');
  }

  async release(): Promise<void> {
    if (this.#released) return;
    this.#released = true;
    if (this.#realLease) (await this.#realLease.catch(() => undefined))?.release();
    const lease = await this.#lease?.catch(() => undefined);
    if (!lease) return;
    while (this.#changing) await this.#changing;
    if (this.#own) return this.#undo(this.#own.transaction).finally(() => lease.release());
    if (this.#running > 0) {
      // A stream may be read after its runner's release.
      this.#onIdle = () => lease.release();
      return;
    }
    const begunInSql = lease.connection.inTransaction;
    lease.release();
    if (begunInSql) {
      throw new TypeOrmError(
        'TRANSACTION_CONTROL',
        'A transaction begun in SQL was rolled back, as its connection went back to the pool. Use transaction(), or one query runner for all its statements.',
      );
    }
  }

  async dispose(): Promise<void> {
    try {
      while (this.#own) await this.commit();
    } finally {
      await this.release();
    }
  }

  async #begin(level: IsolationLevel | undefined, byRunner: boolean): Promise<void> {
    if (this.#released) throw new QueryRunnerAlreadyReleasedError();
    const isolation = level ?? this.source.dataSource.options.isolationLevel;
    const mode = { isolation, schemaChange: this.schemaChange, byRunner };
    const interrupt = new Interrupt();
    this.#stream?.buffer();
    this.#syncWithTest();
    const lease = await this.#hold();
    lease.idle = false;
    await lease.connection.begin(mode, interrupt);
    const transaction = new Transaction(this.source, lease, mode, interrupt, this);
    this.#own = { transaction, session: new TransactionSession(transaction.root, this.runner) };
  }

  async #undo(transaction: Transaction, cause?: unknown): Promise<void> {
    await this.#change(transaction.rollback().then(() => (this.#own = undefined)));
    await this.#releaseWhenIdle();
    const { commitUnknown, afterEnd, root } = transaction;
    const hooks = commitUnknown ? [] : root.unit.rollbackHooks(cause);
    await runAfterEnd(this.source, [...afterEnd, ...hooks]);
    if (commitUnknown) throw commitUnknown;
  }

  #change<T>(change: Promise<T>): Promise<T> {
    const done = (): undefined => (this.#changing = undefined);
    this.#changing = change.then(done, done);
    return change;
  }

  /** A runner that is older than a test joins its transaction, and leaves it at the end. */
  #syncWithTest(): void {
    const { testConnection } = this.source;
    if (testConnection === this.#testConnection || this.#madeInTest) return;
    const real = this.#testConnection ? this.#realLease : this.#lease;
    [this.#lease, this.#realLease] = testConnection ? [undefined, real] : [real, undefined];
    this.#testConnection = testConnection;
  }

  #hold(): Promise<Lease> {
    if (this.#lease) return this.#lease;
    if (this.#released) throw new QueryRunnerAlreadyReleasedError();
    return (this.#lease = this.source.acquire(this.mode).then(
      (lease) => Object.assign(lease, { idle: true }),
      (error: unknown) => {
        this.#lease = undefined;
        throw error;
      },
    ));
  }

  async #releaseWhenIdle(): Promise<void> {
    const lease = await this.#lease;
    if (lease) this.#releaseIfIdle(lease);
  }

  /** Between statements and transactions, marks the lease idle and, on SQLite, releases it. */
  #releaseIfIdle(lease: Lease): void {
    if (this.#running > 0 || this.inTransaction || lease.connection.inTransaction) return;
    lease.idle = true;
    if (this.source.kind !== 'sqlite' || lease.released) return;
    this.#lease = undefined;
    lease.release();
  }
}
