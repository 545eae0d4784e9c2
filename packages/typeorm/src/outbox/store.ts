import { randomUUID } from 'node:crypto';
import type { Source } from '../sources/source.js';
import type { TransactionOptions } from '../transactions/options.js';
import { transact } from '../transactions/transact.js';
import { outboxEntity } from './table.js';

export type MessageState = 'pending' | 'dead';

/** PostgreSQL returns a bigint as text. */
export interface Row {
  id: string;
  message: string;
  state: MessageState;
  attempts: number;
  ordinal: number | string;
  created_at: number | string;
  due_at: number | string;
  claim: string | null;
  last_error: string | null;
}

export interface Setback {
  state: MessageState;
  attempts: number;
  delay: number;
  error: string | null;
}

type Limits = Pick<TransactionOptions, 'signal' | 'timeout'>;

// One clock for all the processes that share the table.
const NOW = {
  postgres: 'CAST(floor(extract(epoch FROM statement_timestamp()) * 1000) AS bigint)',
  mysql: 'CAST(UNIX_TIMESTAMP(NOW(3)) * 1000 AS SIGNED)',
  sqlite: "CAST((julianday('now') - 2440587.5) * 86400000 AS integer)",
};

/** The outbox's SQL. A claim is a later `due_at`, so a dead process's message falls due again. */
export class OutboxStore {
  readonly #source: Source;
  readonly #now: string;
  #ordinal = 0;

  constructor(source: Source) {
    this.#source = source;
    this.#now = NOW[source.kind];
  }

  async add(id: string, message: string, delay: number): Promise<void> {
    this.#ordinal = Math.max(this.#ordinal + 1, Date.now() * 1000);
    await this.#query(
      `INSERT INTO ${this.#table} (id, message, state, attempts, ordinal, created_at, due_at)
       VALUES (?, ?, 'pending', 0, ?, ${this.#now}, ${this.#now} + ?) ON CONFLICT (id) DO NOTHING`,
      [id, message, this.#ordinal, Math.ceil(delay)],
    );
  }

  async claim(count: number, lease: number, limits: Limits): Promise<Row[]> {
    const due = `SELECT id FROM ${this.#table} WHERE state = 'pending' AND due_at <= ${this.#now}
      ORDER BY due_at, ordinal LIMIT ${count}`;
    const sqlite = this.#source.kind === 'sqlite';
    // Looking first spares other processes the write lock when there is nothing to do.
    if (sqlite && (await this.#alone({ ...limits, readOnly: true }, due, [])).length === 0)
      return [];
    const rows = await this.#alone(
      limits,
      `WITH due AS MATERIALIZED (${due}${sqlite ? '' : ' FOR UPDATE SKIP LOCKED'})
       UPDATE ${this.#table} SET claim = ?, attempts = attempts + 1, due_at = ${this.#now} + ?
       WHERE id IN (SELECT id FROM due) RETURNING *`,
      [randomUUID(), Math.ceil(lease)],
    );
    return rows.toSorted((a, b) => Number(a.ordinal) - Number(b.ordinal));
  }

  async renew({ id, claim }: Row, lease: number): Promise<void> {
    const sql = `UPDATE ${this.#table} SET due_at = ${this.#now} + ? WHERE id = ? AND claim = ?`;
    await this.#alone({}, sql, [Math.ceil(lease), id, claim]);
  }

  async finish({ id, ordinal }: Row, limits: Limits): Promise<void> {
    // Whoever holds the claim now, it is delivered. The ordinal tells it from a reuse of its id.
    const sql = `DELETE FROM ${this.#table} WHERE id = ? AND ordinal = ?`;
    await this.#alone(limits, sql, [id, ordinal]);
  }

  async setBack({ id, claim }: Row, setback: Setback, limits: Limits): Promise<void> {
    await this.#alone(
      limits,
      `UPDATE ${this.#table} SET state = ?, attempts = ?, due_at = ${this.#now} + ?, last_error = ?,
       claim = NULL WHERE id = ? AND claim = ?`,
      [setback.state, setback.attempts, Math.ceil(setback.delay), setback.error, id, claim],
    );
  }

  async countPending(limits: Limits): Promise<number> {
    const sql = `SELECT count(*) AS count FROM ${this.#table} WHERE state = 'pending'`;
    const options = { ...limits, readOnly: true };
    const [row] = await this.#alone<{ count: number | string }>(options, sql, []);
    return Number(row?.count);
  }

  list(state: MessageState | undefined, limit: number): Promise<Row[]> {
    const where = state ? 'WHERE state = ?' : '';
    const sql = `SELECT * FROM ${this.#table} ${where} ORDER BY ordinal LIMIT ${limit}`;
    return this.#query(sql, state ? [state] : []);
  }

  async revive(id: string): Promise<boolean> {
    const sql = `UPDATE ${this.#table} SET state = 'pending', attempts = 0, claim = NULL,
      due_at = ${this.#now} WHERE id = ? RETURNING id`;
    return (await this.#query(sql, [id])).length > 0;
  }

  async remove(id: string): Promise<boolean> {
    const sql = `DELETE FROM ${this.#table} WHERE id = ? RETURNING id`;
    return (await this.#query(sql, [id])).length > 0;
  }

  get #table(): string {
    const { dataSource } = this.#source;
    const { schema, tableName } = dataSource.getMetadata(outboxEntity);
    const parts = schema && this.#source.kind === 'postgres' ? [schema, tableName] : [tableName];
    return parts.map((part) => dataSource.driver.escape(part)).join('.');
  }

  #alone<T = Row>(options: TransactionOptions, sql: string, parameters: unknown[]): Promise<T[]> {
    const own = { propagation: 'REQUIRES_NEW', isolation: 'READ COMMITTED' } as const;
    return transact(this.#source, { ...options, ...own, replication: 'master' }, () =>
      this.#query<T>(sql, parameters),
    );
  }

  /** In the caller's transaction, if there is one. */
  async #query<T = Row>(sql: string, parameters: unknown[]): Promise<T[]> {
    let place = 0;
    const text = this.#source.kind === 'postgres' ? sql.replace(/\?/g, () => `$${++place}`) : sql;
    const runner = this.#source.dataSource.createQueryRunner();
    try {
      return (await runner.query(text, parameters, true)).records;
    } finally {
      await runner.release();
    }
  }
}
