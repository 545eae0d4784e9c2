import type { Client } from 'pg';
import type { DataSource } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';

/** A client outside the pool, not yet connected, with the pool's settings or for `url`. */
export function dedicatedClient(
  dataSource: DataSource,
  url: string | undefined,
): Client & { ref(): void; unref(): void } {
  const { postgres, master } = dataSource.driver as PostgresDriver;
  const { ssl, connectionTimeoutMillis } = master.options;
  return new postgres.Client(
    url ? { connectionString: url, ssl, connectionTimeoutMillis, keepAlive: true } : master.options,
  );
}

/** A pooler such as PgBouncer gives its clients a process id that is not the backend's. */
export function isPooled(client: unknown, backendPid: number): boolean {
  return (client as { processID: number }).processID !== backendPid;
}
