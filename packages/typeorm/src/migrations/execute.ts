import type { Migration as TypeOrmMigration, QueryRunner } from 'typeorm';
import { codeOf, describe, TypeOrmError } from '../errors.js';
import { executorOf } from '../internals/migrations.js';
import type { Source } from '../sources/source.js';
import { withinRunner } from '../transactions/open-transaction.js';
import type { Migration } from './history.js';

export interface Execution {
  source: Source;
  runner: QueryRunner;
  checkLock(): Promise<unknown>;
  /** Only the history changes. */
  fake: boolean;
}

/** Faults of the connection keep their own code: they are not the migration's. */
const UNWRAPPED_CODES = [
  'CONNECT_FAILED',
  'ACQUIRE_TIMEOUT',
  'COMMIT_UNKNOWN',
  'UNKNOWN_MIGRATION',
];

export function failed(what: string, error: unknown, aftermath = ''): unknown {
  if (UNWRAPPED_CODES.includes(codeOf(error) ?? '')) return error;
  return new TypeOrmError('MIGRATION_FAILED', `${what}: ${describe(error)}${aftermath}`, error);
}

/** The names in the history, in the order of their application. Writes nothing. */
export async function readHistory(runner: QueryRunner): Promise<string[]> {
  const newestFirst = await executorOf(runner, []).getExecutedMigrations();
  return newestFirst.map(({ name }) => name).toReversed();
}

/** Applies or undoes migrations with TypeORM's executor, and says what a failure has left. */
export async function execute(
  execution: Execution,
  direction: 'up' | 'down',
  migrations: readonly Migration[],
): Promise<void> {
  const { source, runner, fake } = execution;
  const together = source.options.migrationsTransactionMode === 'all';
  const bare = fake ? undefined : migrations.find((one) => !usesTransaction(source, one));
  if (bare && (together || runner.isTransactionActive)) {
    const obstacle = together
      ? 'migrationsTransactionMode "all" cannot honour'
      : 'needs a second connection for the lock behind a pooler. Raise poolSize here and in the pooler, or connect directly';
    const message = `${bare.name} sets transaction = false, which ${obstacle}.`;
    throw new TypeOrmError('INVALID_MIGRATION', message);
  }

  let current = migrations[0]!;
  let partial = false;
  const forExecutor = (migration: Migration): TypeOrmMigration => {
    const transaction = usesTransaction(source, migration);
    const step = async (): Promise<void> => {
      current = migration;
      partial = (together && partial) || !transaction;
      const run = async (): Promise<unknown> =>
        withinRunner(runner, () => migration.steps[direction](runner));
      if (transaction) await watchCommits(execution, run, () => (partial = true));
      else await withoutTransaction(execution, run);
      // Its entry in the history would be rolled back with that transaction.
      if (!transaction && runner.isTransactionActive)
        throw new Error('It left a transaction open.');
      await execution.checkLock();
    };
    const { name, timestamp } = migration;
    const instance = { up: step, down: step, ...(together ? {} : { transaction }) };
    return { id: undefined, name, timestamp, instance };
  };
  const executor = executorOf(runner, migrations.map(forExecutor));
  executor.fake = fake;
  executor.transaction = together ? 'all' : bare ? 'none' : 'each';
  try {
    if (direction === 'up') return void (await executor.executePendingMigrations());
    // The executor calls this only after BEGIN, which is too late for SQLite's foreign keys.
    await runner.beforeMigration();
    await executor.undoLastMigration();
  } catch (error) {
    const [verb, state] = direction === 'up' ? ['applied', 'pending'] : ['reverted', 'applied'];
    const aftermath = `\nPart of its work may be committed, and could not be rolled back. It is still ${state}: undo that part by hand, or finish it and use --fake.`;
    throw failed(`${current.name} could not be ${verb}`, error, partial ? aftermath : '');
  }
}

function usesTransaction({ kind, options }: Source, { steps }: Migration): boolean {
  return steps.transaction ?? (options.migrationsTransactionMode !== 'none' || kind === 'sqlite');
}

/** Calls `onCommit` if `step` may have ended the transaction that it was given. */
async function watchCommits(
  { source, runner }: Execution,
  step: () => Promise<unknown>,
  onCommit: () => void,
): Promise<void> {
  const { query, commitTransaction } = runner;
  // MySQL commits for nearly any statement but these, even for one that then fails.
  const commits =
    source.kind === 'mysql'
      ? /^(?!\s*(?:select|insert|update|delete|replace|with|show)\b)|;\s*\S/i
      : /(?:^|;)\s*(?:commit|end)\s*(?:transaction|work)?\s*(?:;|$)/i;
  const watching: Partial<QueryRunner> = {
    query(sql: string, ...rest: unknown[]) {
      if (commits.test(sql)) onCommit();
      return Reflect.apply(query, runner, [sql, ...rest]);
    },
    commitTransaction() {
      onCommit();
      return commitTransaction.call(runner);
    },
  };
  Object.assign(runner, watching);
  try {
    await step();
  } finally {
    Object.assign(runner, { query, commitTransaction });
  }
}

async function withoutTransaction(
  { source, runner }: Execution,
  step: () => Promise<unknown>,
): Promise<unknown> {
  // For the transactions that it begins by itself.
  await runner.beforeMigration();
  if (source.kind !== 'sqlite') return step();
  // SQLite rebuilds a table to alter it, and the DROP must not cascade to other tables.
  const [{ foreign_keys: before }] = await runner.query('PRAGMA foreign_keys');
  await runner.query('PRAGMA foreign_keys = 0');
  try {
    return await step();
  } finally {
    await runner.query(`PRAGMA foreign_keys = ${before}`);
  }
}
