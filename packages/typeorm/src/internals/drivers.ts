// What TypeORM's drivers, pg and mysql2 hold but do not document.
import { connect } from 'node:net';
import type * as mysql from 'mysql2';
import type * as pg from 'pg';
import type { DataSource } from 'typeorm';
import type { BetterSqlite3Driver } from 'typeorm/driver/better-sqlite3/BetterSqlite3Driver.js';
import type { MysqlDriver } from 'typeorm/driver/mysql/MysqlDriver.js';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import type { SqliteDatabase } from '../connections/sqlite-database.js';

interface Pools<P> {
  primary: P;
  replicas: P[];
}

/** Whether the driver has made a pool, which may be so though its first queries failed. */
export function hasPool({ driver }: DataSource): boolean {
  return ['master', 'pool', 'poolCluster'].some((field) => Reflect.get(driver, field));
}

export function sqliteDatabaseOf({ driver }: DataSource): SqliteDatabase {
  return (driver as BetterSqlite3Driver).databaseConnection;
}

export function postgresPools({ driver }: DataSource): Pools<pg.Pool> {
  const { master, slaves } = driver as PostgresDriver;
  return { primary: master, replicas: slaves };
}

export interface MysqlPool {
  size: number;
  take(done: (error: Error | null, client: mysql.PoolConnection) => void): void;
}

export function mysqlPools({ driver }: DataSource): Pools<MysqlPool> {
  const { pool, poolCluster, options } = driver as MysqlDriver;
  const node = (name: string, poolSize = options.poolSize): MysqlPool => ({
    // For mysql2, 0 means no limit.
    size: Number(options.extra?.connectionLimit ?? poolSize ?? 10) || Infinity,
    take: (done) =>
      poolCluster ? poolCluster.getConnection(name, done) : pool.getConnection(done),
  });
  const { master, slaves = [] } = options.replication ?? {};
  return {
    primary: node('MASTER', master?.poolSize),
    replicas: slaves.map((slave, index) => node(`SLAVE${index}`, slave.poolSize)),
  };
}

interface Backend {
  host: string;
  port: number;
  processID?: number;
  secretKey?: number;
}

const CANCEL_REQUEST_CODE = 80_877_102;

/**
 * Asks PostgreSQL to stop the client's statement, and resolves once the request has been taken or
 * has failed. PgBouncer drops a request whose sender, or whose client, hangs up before that.
 */
export function cancelPostgresStatement(client: Backend, timeout: number): Promise<void> {
  const { host, port, processID, secretKey } = client;
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return Promise.resolve();
  const request = Buffer.alloc(16);
  [16, CANCEL_REQUEST_CODE, processID, secretKey].forEach((field, index) =>
    request.writeInt32BE(field, index * 4),
  );
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  return new Promise((resolve) => {
    // If this cannot be sent, the server still rolls back once it notices the closed socket.
    socket.on('error', () => socket.destroy()).on('close', () => resolve());
    socket.setTimeout(timeout, () => socket.destroy());
    socket.resume().write(request);
  });
}

/** Asks MySQL to stop the client's statement, on a connection of its own: the pool may be full. */
export function cancelMysqlStatement(
  { driver }: DataSource,
  client: mysql.PoolConnection,
  timeout: number,
): void {
  const { Connection } = (driver as MysqlDriver).mysql;
  const config = Object.create(client.config, { pool: { value: undefined } });
  const other: mysql.Connection = new Connection({ config });
  other.on('error', () => closeMysqlSocket(other));
  other.query({ sql: `KILL QUERY ${client.threadId}`, timeout }, (error) =>
    error ? closeMysqlSocket(other) : other.end(),
  );
}

/** mysql2's own `destroy` waits for the server to hang up. */
export function closeMysqlSocket(client: mysql.Connection): void {
  client.destroy();
  Reflect.get(client, 'stream')?.destroy();
}
