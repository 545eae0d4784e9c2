import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import Database from 'libsql';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { createMariadbDatabase } from '../../../scripts/testbed/mariadb.mjs';
import { createDatabase } from '../../../scripts/testbed/postgres.mjs';
import { scratchFolder } from '../../../scripts/testbed/scratch.mjs';

export const KINDS = ['postgres', 'mysql', 'sqlite'] as const;
export const SERVERS = ['postgres', 'mysql'] as const;

let shared;

/** The options of an empty database. On PostgreSQL it is a schema, which is far quicker to make. */
export async function emptyDatabase(kind) {
  if (kind === 'sqlite') return { type: 'sqlite', database: join(scratchFolder('db'), 'test.db') };
  if (kind === 'mysql') return { type: 'mariadb', url: await createMariadbDatabase() };
  const url = await (shared ??= createDatabase());
  const schema = `s${randomUUID().replaceAll('-', '')}`;
  await ask({ type: 'postgres', url }, `CREATE SCHEMA ${schema}`);
  const options = encodeURIComponent(`-c search_path=${schema},public`);
  return { type: 'postgres', url: `${url}?options=${options}&application_name=${schema}` };
}

/** Runs SQL on a connection that the code under test knows nothing of. */
export async function ask(options, sql) {
  if (options.type === 'postgres') {
    const client = new pg.Client(options.url);
    await client.connect();
    return client
      .query(sql)
      .then((result) => result.rows)
      .finally(() => client.end());
  }
  if (options.url) {
    const client = await mysql.createConnection({ uri: options.url, multipleStatements: true });
    return client
      .query(sql)
      .then(([rows]) => rows)
      .finally(() => client.end());
  }
  const database = new Database(options.database, { timeout: 10_000 });
  try {
    return database.prepare(sql).all([]);
  } finally {
    database.close();
  }
}

/** SQL for the server's sessions of this test, other than the one that asks. */
export const OUR_SESSIONS = `pg_stat_activity
  WHERE application_name = current_setting('application_name') AND pid <> pg_backend_pid()`;
