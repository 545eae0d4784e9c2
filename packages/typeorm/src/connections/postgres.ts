import { waitAtMost } from '@cellwork/net/internal';
import type { Pool, PoolClient } from 'pg';
import type { DataSource } from 'typeorm';
import { cancelPostgresStatement, postgresPools } from '../internals/drivers.js';
import { QueryFailedError } from '../internals/typeorm.js';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import type { Connection, Endpoint, Endpoints, TransactionMode } from './connection.js';
import { PreparedStatements } from './prepared-statements.js';
import { hideValues } from './query-values.js';

/** How long a connection that is being dropped stays open for the sake of its cancel request. */
const CANCEL_TIMEOUT = 2000;

const BLOCKS_OTHERS = `SELECT current_setting('idle_in_transaction_session_timeout') = '0' AS unlimited,
  EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))) AS blocks`;

/** The pools that TypeORM has opened. `timeout` bounds the wait for a ROLLBACK's answer. */
export function postgresEndpoints(dataSource: DataSource, timeout: number): Endpoints {
  const { primary, replicas } = postgresPools(dataSource);
  const prepares = Reflect.get(dataSource.options, 'preparedStatements');
  const prepared = prepares ? new PreparedStatements(dataSource) : undefined;
  const endpoint = (pool: Pool): Endpoint => ({
    size: pool.options.max,
    connect: () =>
      new Promise((resolve, reject) => {
        pool.connect((error, client) => {
          if (!client || error) return reject(error);
          // In the callback, as an error event in the same tick would otherwise go unheard.
          const connection = new PostgresConnection(client, dataSource, timeout);
          const adopting = prepared?.adopt(client);
          resolve(adopting ? connection.after(adopting) : connection);
        });
      }),
  });
  return { primary: endpoint(primary), replicas: replicas.map(endpoint) };
}

class PostgresConnection implements Connection {
  readonly client: PoolClient;
  readonly #dataSource: DataSource;
  readonly #timeout: number;
  #lost: Error | undefined;
  #released = false;

  constructor(client: PoolClient, dataSource: DataSource, timeout: number) {
    this.client = client;
    this.#dataSource = dataSource;
    this.#timeout = timeout;
    client.on('error', this.#markLost);
  }

  get inTransaction(): boolean {
    const status = this.client.getTransactionStatus();
    return !this.#lost && (status === 'T' || status === 'E');
  }

  /** Waits for the last step of connecting, and gives up the connection if that fails. */
  async after(step: Promise<void>): Promise<this> {
    if (!(await waitAtMost(this.#timeout, step.catch(this.#markLost)))) {
      this.#markLost(new Error(`its first statement had no answer in ${this.#timeout} ms`));
    }
    if (!this.#lost) return this;
    this.release();
    throw this.#lost;
  }

  check(): void {
    if (!this.#lost) return;
    throw new TypeOrmError(
      'CONNECTION_LOST',
      `The connection to PostgreSQL was lost, and with it any open transaction: ${describe(this.#lost)}`,
      this.#lost,
    );
  }

  async autocommit<T>(_sql: string, send: () => Promise<T>): Promise<T> {
    try {
      return await send();
    } catch (error) {
      // A fatal error arrives before the socket closes, and the pool must not reuse the connection.
      if (error instanceof QueryFailedError && !isStatementError(error.driverError))
        this.#markLost(error);
      throw error;
    }
  }

  async begin({ isolation, readOnly }: TransactionMode): Promise<void> {
    const level = isolation ? ` ISOLATION LEVEL ${isolation}` : '';
    try {
      await this.#send(`START TRANSACTION${level}${readOnly ? ' READ ONLY' : ''}`);
    } catch (error) {
      this.check();
      throw error;
    }
  }

  execute(sql: string): Promise<unknown> {
    return this.#send(sql);
  }

  async commit(): Promise<boolean> {
    this.check();
    try {
      // After a failed statement, PostgreSQL answers COMMIT with no error and the tag ROLLBACK.
      return (await this.#send('COMMIT')) === 'COMMIT';
    } catch (error) {
      // If the server still answers, the COMMIT was refused. If not, its outcome is unknown.
      await this.rollback();
      if (!this.#lost) throw error;
      throw new TypeOrmError(
        'COMMIT_UNKNOWN',
        `The connection to PostgreSQL was lost during COMMIT, so the transaction may or may not be committed: ${describe(error)}`,
        error,
      );
    }
  }

  async rollback(): Promise<void> {
    if (this.#lost) return;
    const answer = this.#send('ROLLBACK').catch(this.#markLost);
    if (!(await waitAtMost(this.#timeout, answer))) this.terminate();
  }

  terminate(): void {
    if (this.#released) return;
    // As an event, for a paused stream to hear it too: the driver tells only one that is being read.
    this.client.emit(
      'error',
      new Error('it was closed to stop a statement that was still running'),
    );
    this.#released = true;
    // A closed socket alone would leave the statement running, and its locks held, until it ends.
    const timeout = Math.min(this.#timeout, CANCEL_TIMEOUT);
    void cancelPostgresStatement(this.client, timeout).then(() => this.#returnToPool());
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    this.#returnToPool();
  }

  async blocksOthers(): Promise<boolean | undefined> {
    // A transaction that has failed holds no locks.
    if (this.client.getTransactionStatus() !== 'T') return false;
    // In a savepoint, so that a server which refuses the question does not fail the transaction.
    await this.#send('SAVEPOINT cellwork_locks');
    try {
      const [row] = (await this.client.query(BLOCKS_OTHERS)).rows;
      // Each query resets idle_in_transaction_session_timeout, so where that is set we ask only
      // once.
      return row.blocks || (row.unlimited ? false : undefined);
    } catch {
      await this.#send('ROLLBACK TO SAVEPOINT cellwork_locks');
      return undefined;
    } finally {
      await this.#send('RELEASE SAVEPOINT cellwork_locks');
    }
  }

  #returnToPool(): void {
    this.client.removeListener('error', this.#markLost);
    this.client.release(this.#lost ?? this.inTransaction);
  }

  readonly #markLost = (error: Error): void => {
    this.#lost ??= error;
  };

  /** Resolves with the command tag, which TypeORM's own runner drops. */
  #send(sql: string): Promise<string> {
    const { logger } = this.#dataSource;
    logger.logQuery(sql);
    return new Promise((resolve, reject) => {
      this.check();
      this.client.query(sql, (error, result) => {
        if (!error) return resolve(result.command);
        logger.logQueryError(error, sql);
        if (!isStatementError(error)) this.#markLost(error);
        reject(hideValues(new QueryFailedError(sql, undefined, error)));
      });
    });
  }
}

/** An error that the server sent about a statement, and that leaves the session alive. */
function isStatementError(error: Error): boolean {
  return 'severity' in error && !/^(?:57P|08|25P03)/.test(codeOf(error) ?? '');
}
