import { randomBytes } from 'node:crypto';
import type { PoolClient, QueryResult } from 'pg';
import type { DataSource } from 'typeorm';
import { codeOf } from '../errors.js';
import { isPooled } from '../internals/postgres-listener.js';
import { canPrepare, type Statement, StatementRunner } from '../internals/postgres-statement.js';

/** For each connection. The server keeps a plan of some tens of kilobytes for each. */
const MOST_STATEMENTS = 100;
/** Characters. A longer statement is a bulk insert or a long list, and seldom comes again. */
const LONGEST_STATEMENT = 10_000;
/** Not CALL, which has no plan, and may commit before it fails. */
const PLANNED = /^\s*(?:SELECT|INSERT|UPDATE|DELETE|WITH)\b/i;

/** How a statement fails when its columns have changed, or DISCARD has removed it. */
const OUTDATED = /^(?:0A000|26000)$/;
/** How it fails when its parameters have the types of old columns, but also when they are wrong. */
const MAYBE_OUTDATED = /^(?:42804|42883|22003|22P02)$/;

/** Has the clients of a source prepare the statements with parameters, and reuse them. */
export class PreparedStatements {
  /** Goes up when one connection finds a statement outdated, so that the others need not fail too. */
  generation = 0;
  readonly #seen = new WeakSet<PoolClient>();

  constructor(private readonly dataSource: DataSource) {}

  /** Gives a promise only for a client that is new. */
  adopt(client: PoolClient): Promise<void> | undefined {
    if (this.#seen.has(client)) return undefined;
    return client.query('SELECT pg_backend_pid() AS pid').then(({ rows }) => {
      this.#seen.add(client);
      // A pooler may give each statement another session.
      if (isPooled(client, rows[0].pid) || !canPrepare(client)) return;
      const cache = new StatementCache(new StatementRunner(client, this.dataSource), client, this);
      Object.assign(client, { query: cache.query });
    });
  }
}

class StatementCache {
  /** By text, the least recently used first. */
  readonly #statements = new Map<string, Statement>();
  // Should a pooler go unnoticed, a name must not stand for another client's statement.
  readonly #prefix = `cellwork_${randomBytes(8).toString('hex')}_`;
  #count = 0;
  #generation = 0;
  readonly #unused: Statement[] = [];
  #running = 0;

  constructor(
    private readonly runner: StatementRunner,
    private readonly client: PoolClient,
    private readonly source: PreparedStatements,
  ) {}

  /** Takes TypeORM's call, `query(text, values)`, and passes on all others. */
  readonly query = (...args: unknown[]): Promise<QueryResult> => {
    const [text, values] = args;
    const hasValues = args.length === 2 && Array.isArray(values) && values.length > 0;
    const fits = hasValues && typeof text === 'string' && text.length <= LONGEST_STATEMENT;
    return fits && PLANNED.test(text) ? this.#run(text, values) : this.runner.send(...args);
  };

  async #run(text: string, values: unknown[]): Promise<QueryResult> {
    if (this.#generation !== this.source.generation) this.#keepOnly(0);
    this.#generation = this.source.generation;
    const known = this.#statements.get(text);
    const statement = known ?? { name: this.#prefix + ++this.#count };
    this.#statements.delete(text);
    this.#statements.set(text, statement);
    this.#keepOnly(MOST_STATEMENTS);
    // A statement that waits for its turn may still need its name.
    if (this.#running++ === 0) for (const old of this.#unused.splice(0)) this.runner.close(old);
    try {
      return await this.runner.run(statement, text, values);
    } catch (error) {
      const code = codeOf(error) ?? '';
      const isSuspect = known && (OUTDATED.test(code) || MAYBE_OUTDATED.test(code));
      if (known && OUTDATED.test(code)) this.source.generation++;
      // If pg cannot encode a value, it closes the statement, and yet takes it for prepared.
      if (isSuspect || !Object(error).severity) this.#forget(text);
      // Outside a transaction the failed try has changed no row, so a second one is safe.
      const isAlone = this.#running === 1 && this.client.getTransactionStatus() === 'I';
      if (!isSuspect || !isAlone) throw error;
      return await this.runner.send(text, values);
    } finally {
      this.#running--;
    }
  }

  #keepOnly(count: number): void {
    while (this.#statements.size > count) this.#forget(this.#statements.keys().next().value!);
  }

  #forget(text: string): void {
    const statement = this.#statements.get(text);
    if (statement) this.#unused.push(statement);
    this.#statements.delete(text);
  }
}
