import type { QueryResult, QueryRunner } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import type { TransactionOptions } from '../transactions/options.js';
import { transact } from '../transactions/transact.js';
import { locate } from './locate.js';
import type { OwnTable } from './tables.js';

export type Limits = Pick<TransactionOptions, 'signal' | 'timeout' | 'readOnly'>;

/** SQL that is spliced into a statement as it is. */
export class Raw {
  constructor(readonly text: string) {}
}

// Milliseconds since 1970. One clock for all the processes that share a table.
const NOW = {
  postgres: new Raw('CAST(floor(extract(epoch FROM statement_timestamp()) * 1000) AS bigint)'),
  sqlite: new Raw("CAST((julianday('now') - 2440587.5) * 86400000 AS integer)"),
  mysql: new Raw("(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)"),
};
const NOTHING = new Raw('');

/** A part of a statement, with its own values. */
export class Fragment {
  constructor(
    readonly strings: readonly string[],
    readonly values: readonly Value[],
  ) {}
}

/** A list is spliced with commas between its items, and a table by its full name. */
type Value = string | number | null | Raw | Fragment | OwnTable | readonly Value[];

export function fragment(strings: TemplateStringsArray, ...values: Value[]): Fragment {
  return new Fragment(strings, values);
}

const locations = new WeakMap<Source, Map<OwnTable, string>>();

/** Statements on this package's own tables, in the dialect of one source, on one runner. */
export class Sql {
  readonly kind: Source['kind'];
  readonly now: Raw;
  /**
   * Follows a table that is changed by its primary key. MySQL may prefer to scan a small table, and
   * would then wait for rows that open transactions have inserted.
   */
  readonly byKey: Raw;
  readonly #source: Source;
  readonly #runner: QueryRunner;
  readonly #located: Map<OwnTable, string>;

  constructor(source: Source, runner: QueryRunner) {
    this.kind = source.kind;
    this.now = NOW[source.kind];
    this.byKey = source.kind === 'mysql' ? new Raw('FORCE INDEX (PRIMARY)') : NOTHING;
    this.#source = source;
    this.#runner = runner;
    this.#located = locations.get(source) ?? new Map();
    locations.set(source, this.#located);
  }

  async rows<Row>(strings: TemplateStringsArray, ...values: Value[]): Promise<Row[]> {
    return (await this.#send(new Fragment(strings, values))).records;
  }

  /** Resolves with the number of rows that the statement has matched. */
  async run(strings: TemplateStringsArray, ...values: Value[]): Promise<number> {
    return (await this.#send(new Fragment(strings, values))).affected ?? 0;
  }

  /** Inserts the rows whose primary key is free, and counts them. */
  insertNew(table: OwnTable, rows: readonly Record<string, Value>[]): Promise<number> {
    return this.kind === 'mysql'
      ? this.run`INSERT IGNORE INTO ${table} ${valuesOf(rows)}`
      : this.run`INSERT INTO ${table} ${valuesOf(rows)} ON CONFLICT DO NOTHING`;
  }

  /** Inserts rows or, where the primary key is taken, sets the columns `changed`. */
  upsert(
    table: OwnTable,
    rows: readonly Record<string, Value>[],
    changed: readonly string[],
  ): Promise<number> {
    const key = Object.entries(table.columns)
      .filter(([, column]) => column.primary || column.type === 'serial')
      .map(([name]) => name);
    const clause =
      this.kind === 'mysql'
        ? `ON DUPLICATE KEY UPDATE ${changed.map((name) => `${name} = VALUES(${name})`)}`
        : `ON CONFLICT (${key}) DO UPDATE SET ${changed.map((name) => `${name} = excluded.${name}`)}`;
    return this.run`INSERT INTO ${table} ${valuesOf(rows)} ${new Raw(clause)}`;
  }

  /** `where` must name the rows by their primary key. */
  delete(table: OwnTable, where: Fragment): Promise<number> {
    // Only this form of MySQL's DELETE takes an index hint.
    const target = this.kind === 'mysql' ? table : NOTHING;
    return this.run`DELETE ${target} FROM ${table} ${this.byKey} WHERE ${where}`;
  }

  /** A locking clause. SQLite has none, as a transaction there locks everything. */
  locking(clause: string): Raw {
    return this.kind === 'sqlite' ? NOTHING : new Raw(clause);
  }

  async has(table: OwnTable): Promise<boolean> {
    if (this.#located.has(table)) return true;
    const name = await locate(this.#source, this.#runner, table);
    if (name !== undefined) this.#located.set(table, name);
    return name !== undefined;
  }

  /** Fails, naming the migration, unless the table is there. */
  async require(table: OwnTable, user = 'This'): Promise<void> {
    if (await this.has(table)) return;
    throw new TypeOrmError(
      'MISSING_TABLE',
      `${user} needs the table ${table.name}, which the data source "${this.#source.name}" lacks. Add ${table.migration} from @cellwork/typeorm to its migrations, and run them.`,
    );
  }

  #send(statement: Fragment): Promise<QueryResult> {
    const parameters: unknown[] = [];
    let missing: OwnTable | undefined;
    const render = (value: Value): string => {
      if (typeof value !== 'object' || value === null) {
        parameters.push(value);
        return this.kind === 'postgres' ? `$${parameters.length}` : '?';
      }
      if (value instanceof Raw) return value.text;
      if (value instanceof Fragment) {
        return value.strings.reduce(
          (text, next, at) => text + render(value.values[at - 1]!) + next,
        );
      }
      if (!('columns' in value)) return value.map(render).join(', ');
      const name = this.#located.get(value);
      if (name === undefined) missing = value;
      return name ?? '';
    };
    const text = render(statement);
    if (missing) return this.require(missing).then(() => this.#send(statement));
    return this.#runner.query(text, parameters, true);
  }
}

function valuesOf(rows: readonly Record<string, Value>[]): Fragment {
  const columns = new Raw(Object.keys(rows[0]!).join(', '));
  return fragment`(${columns}) VALUES ${rows.map((row) => fragment`(${Object.values(row)})`)}`;
}

/** Runs `work` in the caller's transaction, if there is one. */
export async function withSql<T>(source: Source, work: (sql: Sql) => Promise<T>): Promise<T> {
  const runner = source.dataSource.createQueryRunner();
  try {
    return await work(new Sql(source, runner));
  } finally {
    await runner.release();
  }
}

/** Runs `work` in a transaction of its own, on the primary, whatever the source's defaults. */
export function withOwnTransaction<T>(
  source: Source,
  limits: Limits,
  work: (sql: Sql) => Promise<T>,
): Promise<T> {
  const own = { propagation: 'REQUIRES_NEW', isolation: 'READ COMMITTED' } as const;
  return transact(source, { ...limits, ...own, replication: 'master', retry: 3 }, () =>
    withSql(source, work),
  );
}
