import { connect } from 'node:net';
import type { Pool, PoolClient } from 'pg';
import type { DataSource } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { QueryFailedError } from 'typeorm/error/QueryFailedError.js';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import type { Connection, Endpoint, Endpoints, TransactionMode } from './connection.js';
import { settlesWithin } from './interrupt.js';

/** The pools that TypeORM has opened. `patience` bounds the wait for a ROLLBACK's answer. */
export function postgresEndpoints(dataSource: DataSource, patience: number): Endpoints {
  const driver = dataSource.driver as PostgresDriver;
  const endpoint = (pool: Pool): Endpoint => ({
    size: pool.options.max,
    connect: () =>
      new Promise((resolve, reject) => {
        pool.connect((error, client) => {
          // In the callback, as an error event in the same tick would otherwise go unheard.
          if (client && !error) resolve(new PostgresConnection(client, dataSource, patience));
          else reject(error);
        });
      }),
  });
  return { primary: endpoint(driver.master), replicas: driver.slaves.map(endpoint) };
}

class PostgresConnection implements Connection {
  readonly client: PoolClient;
  readonly #dataSource: DataSource;
  readonly #patience: number;
  #lost: Error | undefined;
  #released = false;

  constructor(client: PoolClient, dataSource: DataSource, patience: number) {
    this.client = client;
    this.#dataSource = dataSource;
    this.#patience = patience;
    client.on('error', this.#lose);
  }

  get inTransaction(): boolean {
    // Older releases of pg do not tell.
    const status = this.client.getTransactionStatus?.();
    return !this.#lost && (status === 'T' || status === 'E');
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
      // The server's last words arrive before the socket closes; the pool must not reuse it.
      if (error instanceof QueryFailedError && !isRefusal(error.driverError)) this.#lose(error);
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
      // Only a server that still answers has surely refused, rather than died half-way.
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
    const answer = this.#send('ROLLBACK').catch(this.#lose);
    if (!(await settlesWithin(answer, this.#patience))) this.sever();
  }

  sever(): void {
    if (this.#released) return;
    this.#lose(new Error('it was closed to stop a statement that was still running'));
    cancelStatement(this.client, this.#patience);
    this.release();
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    this.client.removeListener('error', this.#lose);
    this.client.release(this.#lost ?? this.inTransaction);
  }

  readonly #lose = (error: Error): void => {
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
        if (!isRefusal(error)) this.#lose(error);
        reject(new QueryFailedError(sql, undefined, error));
      });
    });
  }
}

/** An error that the server sent about a statement, and that leaves the session alive. */
function isRefusal(error: Error): boolean {
  return 'severity' in error && !/^(?:57P|08|25P03)/.test(codeOf(error) ?? '');
}

interface Backend {
  host: string;
  port: number;
  processID?: number;
  secretKey?: number;
}

const CANCEL_REQUEST_CODE = 80_877_102;

/** A closed socket alone would leave the statement running, and its locks held, until it ends. */
function cancelStatement({ host, port, processID, secretKey }: Backend, patience: number): void {
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return;
  const request = Buffer.alloc(16);
  [16, CANCEL_REQUEST_CODE, processID, secretKey].forEach((field, index) =>
    request.writeInt32BE(field, index * 4),
  );
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  // If this cannot be sent, the server still rolls back once it notices the closed socket.
  socket.on('error', () => socket.destroy());
  socket.setTimeout(patience, () => socket.destroy());
  socket.unref().end(request);
}
