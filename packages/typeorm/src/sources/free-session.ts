import type { Readable } from 'node:stream';
import type { QueryRunner, ReplicationMode } from 'typeorm';
import type { IsolationLevel } from 'typeorm/driver/types/IsolationLevel.js';
import { QueryRunnerAlreadyReleasedError } from 'typeorm/error/QueryRunnerAlreadyReleasedError.js';
import { TransactionNotStartedError } from 'typeorm/error/TransactionNotStartedError.js';
import { Interrupt } from '../connections/interrupt.js';
import type { Lease } from '../connections/pool.js';
import { controlsTransaction } from '../connections/sql-text.js';
import { TypeOrmError } from '../errors.js';
import { checkChoice } from '../option-checks.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';
import { Transaction } from '../transactions/transaction.js';
import type { Session } from './session.js';
import type { Source } from './source.js';
import { TransactionSession } from './transaction-session.js';

/**
 * The session of a runner made outside any transaction. On PostgreSQL it keeps a connection until
 * it is released. SQLite's only connection is held for one statement or transaction at a time.
 */
export class FreeSession implements Session {
  released = false;
  schemaChange = false;
  #lease: Promise<Lease> | undefined;
  #starting: Promise<void> | undefined;
  #own: { transaction: Transaction; session: TransactionSession } | undefined;

  constructor(
    readonly source: Source,
    readonly mode: ReplicationMode,
    readonly events: QueryRunner['broadcaster'],
  ) {}

  get inTransaction(): boolean {
    return this.#own !== undefined || this.#starting !== undefined;
  }

  async connect(): Promise<unknown> {
    if (this.#own) return this.#own.session.connect();
    if (this.source.kind === 'sqlite') return this.source.sqliteDatabase();
    const { connection } = await this.#hold();
    connection.check();
    return connection.client;
  }

  async run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    if (this.#starting) await this.#starting;
    if (this.released) throw new QueryRunnerAlreadyReleasedError();
    if (this.#own) return this.#own.session.run(sql, send);
    const brief =
      this.source.kind === 'sqlite' && !this.#lease && !controlsTransaction(sql, 'sqlite');
    const lease = await (brief ? this.source.acquire(this.mode) : this.#hold());
    lease.idle = false;
    try {
      return await lease.connection.autocommit(sql, send);
    } finally {
      if (brief) lease.release();
      else await this.#rest();
    }
  }

  adopt(stream: Readable): void {
    this.#own?.session.adopt(stream);
  }

  async start(isolation: IsolationLevel | undefined): Promise<void> {
    checkChoice('isolation', isolation, ISOLATION_LEVELS);
    if (this.#starting) await this.#starting;
    if (this.#own) return this.#own.session.start();
    if (this.source.dataSource.subscribers.length > 0) {
      await this.events.broadcast('BeforeTransactionStart');
    }
    try {
      await (this.#starting = this.#begin(isolation));
    } finally {
      this.#starting = undefined;
      await this.#rest();
    }
    await this.events.broadcast('AfterTransactionStart');
  }

  async commit(): Promise<void> {
    if (!this.#own) throw new TransactionNotStartedError();
    if (this.#own.session.inSavepoint) return this.#own.session.commit();
    const { transaction } = this.#own;
    await this.events.broadcast('BeforeTransactionCommit');
    // After a failure the transaction stays, as callers go on to rollbackTransaction().
    await transaction.commit();
    this.#own = undefined;
    await this.#rest();
    await this.events.broadcast('AfterTransactionCommit');
  }

  async rollback(): Promise<void> {
    if (!this.#own) throw new TransactionNotStartedError();
    if (this.#own.session.inSavepoint) return this.#own.session.rollback();
    const { transaction } = this.#own;
    await this.events.broadcast('BeforeTransactionRollback');
    await transaction.rollback();
    this.#own = undefined;
    await this.#rest();
    await this.events.broadcast('AfterTransactionRollback');
  }

  async release(): Promise<void> {
    if (this.released) return;
    this.released = true;
    const lease = await this.#lease?.catch(() => undefined);
    if (!lease) return;
    const begunInSql = !this.#own && lease.connection.inTransaction;
    await this.#own?.transaction.rollback();
    this.#own = undefined;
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

  async #begin(level: IsolationLevel | undefined): Promise<void> {
    const isolation = level ?? this.source.dataSource.options.isolationLevel;
    const mode = { isolation, schemaChange: this.schemaChange };
    const interrupt = new Interrupt();
    const lease = await this.#hold();
    lease.idle = false;
    await lease.connection.begin(mode, interrupt);
    const transaction = new Transaction(this.source, lease, mode, interrupt);
    this.#own = { transaction, session: new TransactionSession(transaction.root) };
  }

  #hold(): Promise<Lease> {
    if (this.released) throw new QueryRunnerAlreadyReleasedError();
    return (this.#lease ??= this.source.acquire(this.mode).then(
      (lease) => Object.assign(lease, { idle: true }),
      (error: unknown) => {
        this.#lease = undefined;
        throw error;
      },
    ));
  }

  /** Between transactions and statements, lets go of what need not be held. */
  async #rest(): Promise<void> {
    const lease = await this.#lease;
    if (!lease || this.inTransaction || lease.connection.inTransaction) return;
    lease.idle = true;
    if (this.source.kind !== 'sqlite') return;
    this.#lease = undefined;
    lease.release();
  }
}
