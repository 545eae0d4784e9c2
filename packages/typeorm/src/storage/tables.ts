import type { DataSource, QueryRunner } from 'typeorm';
import { EntitySchema, Table } from '../internals/typeorm.js';

interface Column {
  /** A `name` is short text that can be indexed. `serial` is a primary key that counts up. */
  type: 'name' | 'text' | 'integer' | 'bigint' | 'serial';
  primary?: true;
  nullable?: true;
  /** Of a `name`, on MySQL; 255. */
  length?: number;
}

/**
 * One of this package's own tables. Its entity and its migration both come from this, so it must
 * never change once released: a change is a new table, with a new migration.
 */
export interface OwnTable {
  name: `cellwork_${string}`;
  /** The exported migration that makes it. */
  migration: string;
  columns: Record<string, Column>;
  indices?: Record<string, string[]>;
}

/** The table's name in the database, with the source's `entityPrefix` and naming strategy. */
export function tableNameOf({ namingStrategy, options }: DataSource, table: OwnTable): string {
  const name = namingStrategy.tableName(table.name, table.name);
  return options.entityPrefix ? namingStrategy.prefixTableName(options.entityPrefix, name) : name;
}

/** `type` is that of the source's options. */
export function entityOf(table: OwnTable, type: string): EntitySchema {
  const columns = Object.entries(table.columns).map(([name, column]) => {
    const { primary = false, nullable = false } = column;
    const generated = column.type === 'serial' && { primary: true, generated: 'increment' };
    return [name, { ...sqlType(column, type), primary, nullable, ...generated }];
  });
  return new EntitySchema({
    name: table.name,
    tableName: table.name,
    columns: Object.fromEntries(columns),
    indices: Object.entries(table.indices ?? {}).map(([name, on]) => ({ name, columns: on })),
  });
}

/**
 * Our tables never change, so a change that TypeORM proposes to one is a misreading. With the type
 * `mysql` on a MariaDB server, it takes each nullable column to have the default 'NULL'.
 */
export function altersOwnTable({ entityMetadatas }: DataSource, sql: string): boolean {
  const altered = /^ALTER TABLE (?:[`"][^`"]+[`"]\.)?[`"]([^`"]+)/.exec(sql)?.[1];
  return entityMetadatas.some(
    ({ name, tableName }) => tableName === altered && name.startsWith('cellwork_'),
  );
}

/** A table that `synchronize` or a generated migration has already made is left as it is. */
export async function createTables(runner: QueryRunner, ...tables: OwnTable[]): Promise<void> {
  for (const table of tables) {
    const columns = Object.entries(table.columns).map(([name, column]) => ({
      name,
      ...sqlType(column, runner.dataSource.options.type),
      isPrimary: column.primary ?? false,
      isNullable: column.nullable ?? false,
      ...(column.type === 'serial' &&
        ({ isPrimary: true, isGenerated: true, generationStrategy: 'increment' } as const)),
    }));
    const indices = Object.entries(table.indices ?? {}).map(([name, columnNames]) => ({
      name,
      columnNames,
    }));
    await runner.createTable(new Table({ name: pathOf(runner, table), columns, indices }), true);
  }
}

export async function dropTables(runner: QueryRunner, ...tables: OwnTable[]): Promise<void> {
  for (const table of tables) await runner.dropTable(pathOf(runner, table));
}

function pathOf({ dataSource }: QueryRunner, table: OwnTable): string {
  const { driver, options } = dataSource;
  const schema = options.type === 'postgres' ? options.schema : undefined;
  return driver.buildTableName(tableNameOf(dataSource, table), schema);
}

function sqlType(
  { type, length = 255 }: Column,
  database: string,
): { type: string; length?: string; charset?: string; collation?: string } {
  if (database !== 'mysql' && database !== 'mariadb') {
    if (type === 'serial') return { type: database === 'postgres' ? 'bigint' : 'integer' };
    return { type: type === 'name' ? 'varchar' : type };
  }
  // MySQL's default collations take "a" and "A" for the same id.
  const exact = { charset: 'utf8mb4', collation: 'utf8mb4_bin' };
  if (type === 'name') return { type: 'varchar', length: String(length), ...exact };
  if (type === 'text') return { type: 'longtext', ...exact };
  return { type: type === 'integer' ? 'int' : 'bigint' };
}
