import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { DataSourceOptions } from 'typeorm';
import { type NativeDatabase, SqliteDatabase } from '../connections/sqlite-database.js';
import { whenUnlocked } from '../connections/sqlite.js';
import { describe } from '../errors.js';
import { checkVersion } from '../internals/versions.js';
import { isSqlite, type SourceOptions, type SqliteOptions } from './options.js';

type NativeDriver = new (path: string, options: object) => NativeDatabase;

/** What TypeORM is given. Schema work is left out, as the source does that under its own locks. */
export function driverOptions(
  options: SourceOptions,
  limits: { connectTimeout: number; acquireTimeout: number },
): DataSourceOptions {
  const schema = { dropSchema: false, migrationsRun: false, synchronize: false };
  checkVersion('typeorm');
  if (options.type === 'postgres') {
    checkVersion('pg');
    return {
      ...options,
      ...schema,
      connectTimeoutMS: limits.connectTimeout,
      extra: { keepAlive: true, ...options.extra },
    };
  }
  if (!isSqlite(options)) {
    checkVersion('mysql2');
    // mysql2 does not know acquireTimeout, and warns of it.
    const { connectTimeout } = limits;
    return { ...options, ...schema, connectTimeout, acquireTimeout: undefined };
  }
  if (options.type === 'sqlite' && !options.driver) checkVersion('libsql');
  const { migrationsTransactionMode: mode } = options;
  return {
    ...options,
    ...schema,
    type: 'better-sqlite3',
    // TypeORM calls this with `new`, which an arrow function would refuse.
    driver: function Driver(path: string, nativeOptions: object) {
      return openSqlite(options, path, nativeOptions);
    },
    timeout: 0,
    statementCacheSize: 0,
    enableWAL: false,
    migrationsTransactionMode: mode === 'all' ? mode : 'each',
    prepareDatabase: (database: SqliteDatabase) =>
      prepareSqlite(options, database, limits.acquireTimeout),
  };
}

function openSqlite(options: SqliteOptions, path: string, nativeOptions: object): SqliteDatabase {
  const Driver: NativeDriver =
    options.driver ?? load(options.type === 'sqlite' ? 'libsql' : 'better-sqlite3');
  // libsql takes these two options and ignores them.
  if ((options.fileMustExist || options.readonly) && !existsSync(path)) {
    throw new Error(`${path} does not exist`);
  }
  return new SqliteDatabase(new Driver(path, nativeOptions));
}

async function prepareSqlite(
  options: SqliteOptions,
  database: SqliteDatabase,
  timeout: number,
): Promise<void> {
  const wal = !options.readonly && (options.enableWAL ?? options.type === 'sqlite');
  try {
    await options.prepareDatabase?.(database.native);
    // Either statement reads the file, so one that is not a database fails here.
    const first = wal ? 'PRAGMA journal_mode = WAL' : 'PRAGMA schema_version';
    await whenUnlocked(() => database.exec(first), timeout);
    if (options.readonly) database.exec('PRAGMA query_only = 1');
  } catch (error) {
    database.close();
    throw new Error(`${options.database}: ${describe(error)}`, { cause: error });
  }
}

function load(name: string): NativeDriver {
  try {
    return createRequire(import.meta.url)(name);
  } catch (error) {
    const [reason] = describe(error).split('\n');
    throw new Error(`${reason}. Run "npm install ${name}".`, { cause: error });
  }
}
