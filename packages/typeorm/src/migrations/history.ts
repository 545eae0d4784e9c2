import type { DataSource, MigrationInterface, QueryRunner } from 'typeorm';
import { Table } from 'typeorm/schema-builder/table/Table.js';
import { TypeOrmError } from '../errors.js';

export interface Entry {
  name: string;
  timestamp: number;
}

export interface Migration extends Entry {
  steps: MigrationInterface;
}

/** The source's migrations, oldest first. */
export function migrationsOf(dataSource: DataSource): Migration[] {
  const names = new Set<string>();
  const migrations = dataSource.migrations.map((steps) => {
    const name = steps.name ?? steps.constructor.name;
    const fault = !/\d{13}$/.test(name)
      ? 'must end in a timestamp of 13 digits'
      : typeof steps.up !== 'function'
        ? 'has no up() method'
        : names.has(name) && 'is listed twice';
    if (fault) throw new TypeOrmError('INVALID_MIGRATION', `The migration ${name} ${fault}.`);
    names.add(name);
    return { name, timestamp: Number(name.slice(-13)), steps };
  });
  return migrations.toSorted((a, b) => a.timestamp - b.timestamp);
}

/** A table of what has been applied, in the format of TypeORM's `migrations`. */
export class History {
  readonly #path: string;
  readonly #escapedPath: string;

  constructor(dataSource: DataSource, table: string) {
    const { driver, options } = dataSource;
    const parts = options.type === 'postgres' && options.schema ? [options.schema, table] : [table];
    this.#path = parts.join('.');
    this.#escapedPath = parts.map((part) => driver.escape(part)).join('.');
  }

  /** The names, in the order of their application. Writes nothing. */
  async read(runner: QueryRunner): Promise<string[]> {
    if (!(await runner.hasTable(this.#path))) return [];
    const rows: Entry[] = await runner.query(`SELECT name FROM ${this.#escapedPath} ORDER BY id`);
    return rows.map((row) => row.name);
  }

  async add(runner: QueryRunner, { name, timestamp }: Entry): Promise<void> {
    if (!(await runner.hasTable(this.#path))) await runner.createTable(this.#table());
    await runner.sql`INSERT INTO ${() => this.#escapedPath} ("timestamp", name) VALUES (${timestamp}, ${name})`;
  }

  async remove(runner: QueryRunner, name: string): Promise<void> {
    await runner.sql`DELETE FROM ${() => this.#escapedPath} WHERE name = ${name}`;
  }

  #table(): Table {
    return new Table({
      name: this.#path,
      columns: [
        {
          name: 'id',
          type: 'integer',
          isPrimary: true,
          isGenerated: true,
          generationStrategy: 'increment',
        },
        { name: 'timestamp', type: 'bigint' },
        { name: 'name', type: 'varchar' },
      ],
    });
  }
}
