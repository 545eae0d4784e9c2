import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import { sqliteDatabaseOf } from '../internals/drivers.js';
import { QueryFailedError } from '../internals/typeorm.js';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import type { Connection, Endpoints, TransactionMode } from './connection.js';
import type { Interrupt } from './interrupt.js';
import { controlsTransaction, writesToSqlite } from './sql-text.js';
import type { SqliteDatabase } from './sqlite-database.js';

/** The one connection that TypeORM has opened. `timeout` bounds a wait for another process. */
export function sqliteEndpoints(dataSource: DataSource, timeout: number): Endpoints {
  const connect = async (): Promise<Connection> => new SqliteConnection(dataSource, timeout);
  return { primary: { size: 1, connect }, replicas: [] };
}

/** Repeats `attempt` while the file is locked. SQLite's own wait would block the event loop. */
export async function whenUnlocked<T>(
  attempt: () => T | Promise<T>,
  timeout: number,
  interrupt?: Interrupt,
): Promise<T> {
  const deadline = performance.now() + timeout;
  for (let tries = 0; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (!codeOf(error)?.startsWith('SQLITE_BUSY')) throw error;
      if (performance.now() >= deadline) {
        throw new TypeOrmError(
          'ACQUIRE_TIMEOUT',
          `Another connection has kept the SQLite file locked for ${timeout} ms. End its transaction, or raise acquireTimeout.`,
          error,
        );
      }
    }
    // Short at first, to fit between a busy writer's transactions.
    await sleep(1 + Math.random() * Math.min(20, 2 + tries / 100));
    interrupt?.throwIfFired();
  }
}

class SqliteConnection implements Connection {
  readonly client: SqliteDatabase;
  readonly #dataSource: DataSource;
  readonly #timeout: number;
  /** Pragmas to put back when the transaction ends. */
  #restore: string[] = [];
  #brokenKeysBefore: number | undefined;
  #held = true;

  constructor(dataSource: DataSource, timeout: number) {
    this.client = sqliteDatabaseOf(dataSource);
    this.#dataSource = dataSource;
    this.#timeout = timeout;
  }

  get inTransaction(): boolean {
    return this.#held && this.client.inTransaction;
  }

  check(): void {
    if (!this.#held) {
      throw new TypeOrmError('CONNECTION_LOST', 'The SQLite connection has been taken back.');
    }
    if (this.client.lostTransaction) {
      throw new TypeOrmError(
        'TRANSACTION_ABORTED',
        'SQLite has rolled the transaction back, as a statement in it failed. Nothing in it was saved.',
      );
    }
  }

  async autocommit<T>(sql: string, send: () => Promise<T>): Promise<T> {
    if (this.inTransaction) return send();
    if (!writesToSqlite(sql)) return whenUnlocked(send, this.#timeout);
    // A libsql write that meets a lock stays open, and later writes then succeed without being
    // committed. So the lock is taken first.
    await this.begin({});
    try {
      const result = await send();
      await this.commit();
      return result;
    } catch (error) {
      await this.rollback();
      throw error;
    }
  }

  statement<T>(sql: string, send: () => Promise<T>): Promise<T> {
    if (this.#brokenKeysBefore === undefined || !controlsTransaction(sql, 'sqlite')) return send();
    // A migration may end its transaction, and begin another, in SQL.
    return whenUnlocked(send, this.#timeout).finally(() => {
      this.client.expectsTransaction = this.client.inTransaction;
    });
  }

  async begin(mode: TransactionMode, interrupt?: Interrupt): Promise<void> {
    if (mode.readOnly) this.#setPragma('query_only', 1);
    if (mode.schemaChange) this.#setPragma('foreign_keys', 0);
    // A reader cannot become a writer after another process has written, so lock at the start.
    const sql = mode.readOnly ? 'BEGIN' : 'BEGIN IMMEDIATE';
    await this.#send(sql, interrupt);
    this.client.expectsTransaction = true;
    if (mode.schemaChange) this.#brokenKeysBefore = this.#brokenKeys().length;
  }

  execute(sql: string): Promise<void> {
    return this.#send(sql);
  }

  async commit(): Promise<boolean> {
    if (this.#held && this.client.lostTransaction) return false;
    this.#checkForeignKeys();
    try {
      if (!this.#held || this.client.expectsTransaction) await this.#send('COMMIT');
    } catch (error) {
      if (!codeOf(error)?.startsWith('SQLITE_IOERR')) throw error;
      throw new TypeOrmError(
        'COMMIT_UNKNOWN',
        `The disk failed during COMMIT, so the transaction may or may not be committed: ${describe(error)}`,
        error,
      );
    }
    this.#reset();
    return true;
  }

  async rollback(): Promise<void> {
    this.#reset();
  }

  terminate(): void {
    this.release();
  }

  release(): void {
    this.#reset();
    this.#held = false;
  }

  #reset(): void {
    if (!this.#held) return;
    this.client.expectsTransaction = false;
    this.#brokenKeysBefore = undefined;
    try {
      if (this.client.inTransaction) {
        this.#dataSource.logger.logQuery('ROLLBACK');
        this.client.exec('ROLLBACK');
      }
      for (const pragma of this.#restore.splice(0)) this.client.exec(pragma);
    } catch (error) {
      // The next user must not inherit this transaction.
      this.#dataSource.logger.logQueryError(error as Error, 'ROLLBACK');
      this.client.close();
    }
  }

  #setPragma(name: string, value: number): void {
    const [before] = this.client.pragma(name) as Record<string, number>[];
    this.#restore.push(`PRAGMA ${name} = ${before?.[name]}`);
    this.client.exec(`PRAGMA ${name} = ${value}`);
  }

  #brokenKeys(): { table: string; parent: string }[] {
    return this.client.pragma('foreign_key_check') as { table: string; parent: string }[];
  }

  #checkForeignKeys(): void {
    if (this.#brokenKeysBefore === undefined) return;
    const broken = this.#brokenKeys();
    if (broken.length <= this.#brokenKeysBefore) return;
    const pairs = new Set(broken.map(({ table, parent }) => `"${table}" to "${parent}"`));
    throw new Error(`The change would break foreign keys from ${[...pairs].join(', ')}.`);
  }

  #send(sql: string, interrupt?: Interrupt): Promise<void> {
    this.#dataSource.logger.logQuery(sql);
    const attempt = (): void => {
      this.check();
      try {
        this.client.exec(sql);
      } catch (error) {
        throw new QueryFailedError(sql, undefined, error as Error);
      }
    };
    return whenUnlocked(attempt, this.#timeout, interrupt);
  }
}
