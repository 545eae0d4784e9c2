import { waitAtMost } from '@cellwork/net/internal';
import type { PoolConnection, ResultSetHeader } from 'mysql2';
import type { DataSource } from 'typeorm';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import {
  cancelMysqlStatement,
  closeMysqlSocket,
  type MysqlPool,
  mysqlPools,
} from '../internals/drivers.js';
import { QueryFailedError } from '../internals/typeorm.js';
import type { Connection, Endpoint, Endpoints, TransactionMode } from './connection.js';
import { mysqlEffect } from './sql-text.js';

/** Bits of the status that the server sends with each answer. */
const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;

/** Server shutdown, and a connection killed on MariaDB and on MySQL. */
const FATAL_ERRNOS = [1053, 1927, 3169, 4031];

/** MariaDB has the first, MySQL 8 the second. Each needs a privilege that may be missing. */
const BLOCKS_OTHERS = [
  `SELECT 1 FROM information_schema.innodb_lock_waits JOIN information_schema.innodb_trx
   ON trx_id = blocking_trx_id WHERE trx_mysql_thread_id = CONNECTION_ID()`,
  `SELECT 1 FROM performance_schema.data_lock_waits JOIN performance_schema.threads
   ON thread_id = blocking_thread_id WHERE processlist_id = CONNECTION_ID()`,
];

/** The pools that TypeORM has opened. `timeout` bounds the wait for a ROLLBACK's answer. */
export function mysqlEndpoints(dataSource: DataSource, timeout: number): Endpoints {
  const { primary, replicas } = mysqlPools(dataSource);
  const endpoint = ({ size, take }: MysqlPool): Endpoint => ({
    size,
    connect: () =>
      new Promise((resolve, reject) => {
        take((error, client) =>
          error ? reject(error) : resolve(new MysqlConnection(client, dataSource, timeout)),
        );
      }),
  });
  return { primary: endpoint(primary), replicas: replicas.map(endpoint) };
}

/**
 * MySQL ends a transaction silently, after a deadlock or an implicit commit, and then autocommits
 * what follows. So the server's status is read wherever that may have happened.
 */
class MysqlConnection implements Connection {
  readonly client: PoolConnection;
  commitUnknown: Error | undefined;
  readonly #dataSource: DataSource;
  readonly #timeout: number;
  /** mysql2 never answers the statements of a connection that we close. */
  readonly #waiting = new Set<(error: Error) => void>();
  #status = AUTOCOMMIT;
  #mode: TransactionMode = {};
  #running = 0;
  /** Makes the error for a running statement that may be committing. */
  #commitUnknownError: ((cause: unknown) => Error) | undefined;
  #aborted: unknown;
  #lost: Error | undefined;
  #released = false;

  constructor(client: PoolConnection, dataSource: DataSource, timeout: number) {
    this.client = client;
    this.#dataSource = dataSource;
    this.#timeout = timeout;
    client.on('error', this.#markLost);
  }

  get inTransaction(): boolean {
    return !this.#lost && (this.#status & IN_TRANSACTION) !== 0;
  }

  check(): void {
    if (this.commitUnknown) throw this.commitUnknown;
    this.#checkAlive();
    if (!this.#aborted) return;
    throw new TypeOrmError(
      'TRANSACTION_ABORTED',
      `MySQL has rolled the transaction back, and nothing in it was saved: ${describe(this.#aborted)}`,
      this.#aborted,
    );
  }

  async autocommit<T>(sql: string, send: () => Promise<T>): Promise<T> {
    try {
      return await this.#whileAlive(send);
    } finally {
      if (this.#status !== AUTOCOMMIT || mysqlEffect(sql) !== 'none') await this.#readStatus();
    }
  }

  async begin(mode: TransactionMode): Promise<void> {
    const { isolation, readOnly } = (this.#mode = mode);
    try {
      if (isolation) await this.#send(`SET TRANSACTION ISOLATION LEVEL ${isolation}`);
      await this.#send(`START TRANSACTION${readOnly ? ' READ ONLY' : ''}`);
    } catch (error) {
      this.#checkAlive();
      throw error;
    }
  }

  async statement<T>(sql: string, send: () => Promise<T>): Promise<T> {
    if (this.#mode.schemaChange) return this.#whileAlive(send);
    const effect = mysqlEffect(sql);
    if (effect === 'commit') {
      throw new TypeOrmError(
        'TRANSACTION_CONTROL',
        `MySQL would commit the transaction at "${sql.trim().slice(0, 40)}", and a rollback could no longer undo it. Run that outside the transaction, or in a migration; to empty a table, use DELETE.`,
      );
    }
    // A subscriber to queries runs before the failure of the statement around it is seen here.
    if (this.#running > 0) await this.#noteFailure(new Error('an earlier statement failed'));
    this.check();
    this.#running++;
    try {
      return await (effect === 'none' ? this.#whileAlive(send) : this.#watchForCommit(sql, send));
    } catch (error) {
      await this.#noteFailure(error);
      throw error;
    } finally {
      this.#running--;
    }
  }

  execute(sql: string): Promise<unknown> {
    this.check();
    return this.#send(sql);
  }

  async commit(): Promise<boolean> {
    if (this.#aborted && !this.commitUnknown) return false;
    this.check();
    try {
      await this.#send('COMMIT');
      return true;
    } catch (error) {
      // If the server still answers, the COMMIT was refused. If not, its outcome is unknown.
      await this.rollback();
      if (!this.#lost) throw error;
      throw new TypeOrmError(
        'COMMIT_UNKNOWN',
        `The connection to MySQL was lost during COMMIT, so the transaction may or may not be committed: ${describe(error)}`,
        error,
      );
    }
  }

  async rollback(): Promise<void> {
    if (this.#lost) return;
    const answer = this.#send('ROLLBACK').catch(this.#markLost);
    this.#aborted = this.commitUnknown = undefined;
    if (!(await waitAtMost(this.#timeout, answer))) this.terminate();
  }

  terminate(): void {
    if (this.#released) return;
    // A closed socket alone would leave the statement running, and its locks held, until it ends.
    if (this.#waiting.size > 0) cancelMysqlStatement(this.#dataSource, this.client, this.#timeout);
    this.#markLost(new Error('it was closed to stop a statement that was still running'));
    for (const reject of this.#waiting) reject(connectionLost(this.#lost as Error));
    this.release();
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    if (this.#lost || this.#status !== AUTOCOMMIT) return closeMysqlSocket(this.client);
    this.client.removeListener('error', this.#markLost);
    this.client.release();
  }

  async blocksOthers(): Promise<boolean | undefined> {
    for (const sql of BLOCKS_OTHERS) {
      const rows = await this.#query(sql).catch(() => undefined);
      if (Array.isArray(rows)) return rows.length > 0;
    }
    return undefined;
  }

  /** A savepoint lasts exactly as long as its transaction, even if a procedure begins another. */
  async #watchForCommit<T>(sql: string, send: () => Promise<T>): Promise<T> {
    await this.#query('SAVEPOINT cellwork_alive');
    const unknown = (cause: unknown): TypeOrmError =>
      new TypeOrmError(
        'COMMIT_UNKNOWN',
        `The transaction ended during "${sql.trim().slice(0, 40)}", which may have committed the work before it. Do not call what commits, or alters tables, inside a transaction.`,
        cause,
      );
    this.#commitUnknownError = unknown;
    const [outcome] = await Promise.allSettled([this.#whileAlive(send)]);
    try {
      await this.#query('RELEASE SAVEPOINT cellwork_alive');
    } catch (error) {
      throw (this.commitUnknown ??= unknown('reason' in outcome ? outcome.reason : error));
    } finally {
      this.#commitUnknownError = undefined;
    }
    if ('reason' in outcome) throw outcome.reason;
    return outcome.value;
  }

  async #noteFailure(error: unknown): Promise<void> {
    await this.#readStatus();
    if (!this.#lost && !this.inTransaction) this.#aborted ??= error;
  }

  async #readStatus(): Promise<void> {
    await this.#query('DO 0').catch(this.#markLost);
  }

  #checkAlive(): void {
    if (this.#lost) throw connectionLost(this.#lost);
  }

  readonly #markLost = (error: Error): void => {
    this.#lost ??= error;
    this.commitUnknown ??= this.#commitUnknownError?.(error);
  };

  #whileAlive<T>(send: () => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#checkAlive();
      this.#waiting.add(reject);
      send().then(
        (result) => {
          this.#waiting.delete(reject);
          resolve(result);
        },
        (error) => {
          reject(error);
          // mysql2's own time limit leaves the statement running.
          if (codeOf(error) === 'PROTOCOL_SEQUENCE_TIMEOUT') this.terminate();
          else if (error?.fatal || FATAL_ERRNOS.includes(error?.errno)) this.#markLost(error);
          this.#waiting.delete(reject);
        },
      );
    });
  }

  async #send(sql: string): Promise<unknown> {
    const { logger } = this.#dataSource;
    logger.logQuery(sql);
    try {
      return await this.#query(sql);
    } catch (error) {
      if (error instanceof TypeOrmError) throw error;
      logger.logQueryError(error as Error, sql);
      throw new QueryFailedError(sql, undefined, error as Error);
    }
  }

  #query(sql: string): Promise<unknown> {
    const send = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.client.query<ResultSetHeader>(sql, (error, result) => {
          if (error) return reject(error);
          if (!Array.isArray(result)) {
            this.#status = result.serverStatus & (IN_TRANSACTION | AUTOCOMMIT);
          }
          resolve(result);
        });
      });
    return this.#whileAlive(send);
  }
}

function connectionLost(cause: Error): TypeOrmError {
  return new TypeOrmError(
    'CONNECTION_LOST',
    `The connection to MySQL was lost, and with it any open transaction: ${describe(cause)}`,
    cause,
  );
}
