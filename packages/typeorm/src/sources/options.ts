import type { EntityManager } from 'typeorm';
import type {
  BetterSqlite3DataSourceOptions,
  MysqlDataSourceOptions,
  PostgresDataSourceOptions,
} from '../internals/typeorm.js';
import { checkChoice, checkCount, checkDuration, invalidOption } from '../option-checks.js';
import { checkOutboxOptions, type OutboxOptions } from '../outbox/options.js';
import { ISOLATION_LEVELS } from '../transactions/options.js';

/** The name of a data source that was given none. */
export const DEFAULT_DATA_SOURCE = 'default';

/**
 * Data that a database starts with, for a source's `seeds`. Each runs once, in a transaction.
 *
 * @example
 * ```ts
 * const books: Seed = { name: 'books', run: (manager) => manager.insert(Book, { title: 'Emma' }) };
 * ```
 */
export interface Seed {
  name: string;
  run(manager: EntityManager): unknown;
}

/** A SQLite file, or `':memory:'`. The type `'sqlite'` uses libsql, with a write-ahead log. */
export interface SqliteOptions extends Omit<BetterSqlite3DataSourceOptions, 'type'> {
  readonly type: 'sqlite' | 'better-sqlite3';
}

interface CellworkOptions {
  /** `'default'` when left out. */
  name?: string;
  /** Boot does not connect; each use tries until one succeeds. */
  lazy?: boolean;
  /** Milliseconds to open a connection to a server. Default: 10 000. */
  connectTimeout?: number;
  /** Milliseconds to wait for a free connection, or for a locked SQLite file. Default: 30 000. */
  acquireTimeout?: number;
  /** Applied migrations whose files were deleted on purpose: their names, or true for any. */
  ignoreMissingMigrations?: boolean | readonly string[];
  /** Data that `migrator.seed()` or `cellwork-typeorm seed` puts in, each once. */
  seeds?: readonly Seed[];
  /** Adds the table `cellwork_outbox` to the source's entities, and delivers from it. */
  outbox?: boolean | OutboxOptions;
  /**
   * PostgreSQL only. Each connection keeps its last 100 statements prepared, so that the server need
   * not parse and plan them again. It has no effect behind a pooler such as PgBouncer. Default: false.
   */
  preparedStatements?: boolean;
}

/** TypeORM's options for PostgreSQL, MySQL, MariaDB or SQLite, and a few more. */
export type SourceOptions = (PostgresDataSourceOptions | MysqlDataSourceOptions | SqliteOptions) &
  CellworkOptions;

export const KIND_OF_TYPE = {
  postgres: 'postgres',
  sqlite: 'sqlite',
  'better-sqlite3': 'sqlite',
  mysql: 'mysql',
  mariadb: 'mysql',
} as const;

export function isSqlite(options: SourceOptions): options is SqliteOptions & CellworkOptions {
  return KIND_OF_TYPE[options.type] === 'sqlite';
}

export function checkSourceOptions(options: SourceOptions): void {
  checkChoice('type', options?.type ?? null, Object.keys(KIND_OF_TYPE));
  const { name, outbox } = options;
  if (name !== undefined && (typeof name !== 'string' || !name)) {
    throw invalidOption('name', 'a string that is not empty', name);
  }
  if (isSqlite(options) && (typeof options.database !== 'string' || !options.database)) {
    throw invalidOption('database', "a file's path or ':memory:'", options.database);
  }
  checkChoice('isolationLevel', options.isolationLevel, ISOLATION_LEVELS);
  checkChoice('lazy', options.lazy, [true, false]);
  checkChoice('preparedStatements', options.preparedStatements, [true, false]);
  if (options.preparedStatements && options.type !== 'postgres') {
    throw invalidOption('preparedStatements', 'left out, except for PostgreSQL', true);
  }
  checkCount('poolSize', options.poolSize);
  checkDuration('connectTimeout', options.connectTimeout);
  checkDuration('acquireTimeout', options.acquireTimeout);
  if (outbox !== undefined && typeof outbox !== 'boolean') checkOutboxOptions(outbox);
  const names = new Set<string>();
  for (const seed of options.seeds ?? []) {
    if (typeof seed?.name !== 'string' || typeof seed.run !== 'function' || names.has(seed.name)) {
      throw invalidOption('A seed', '{ name, run } with a name of its own', seed);
    }
    names.add(seed.name);
  }
}
