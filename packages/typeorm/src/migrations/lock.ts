import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryRunner } from 'typeorm';
import type { Source } from '../sources/source.js';
import { runIn } from '../transactions/context.js';
import { begin } from '../transactions/outer-call.js';

/** "cellwork" in ASCII, as a PostgreSQL advisory lock. */
const KEY = 0x63656c6c776f726bn;
// Asking again, not waiting in the server: CREATE INDEX CONCURRENTLY would wait for the waiter.
const POLL_INTERVAL = 100;

type Locked<T> = (runner: QueryRunner) => Promise<T>;

/** Runs `work` on a runner of its own, outside the caller's transaction. */
export function withRunner<T>(source: Source, work: Locked<T>): Promise<T> {
  return runIn(source, undefined, async () => {
    const runner = source.createRunner('master');
    try {
      return await work(runner);
    } finally {
      await runner.release();
    }
  });
}

/** Runs `work` in a transaction that no other process's migration or seed overlaps. */
export async function inLockedTransaction<T>(
  source: Source,
  schemaChange: boolean,
  work: Locked<T>,
): Promise<T> {
  const options = { isolation: 'READ COMMITTED', schemaChange } as const;
  for (; ; await sleep(POLL_INTERVAL)) {
    const done = await begin(source, options, async () => {
      const runner = source.dataSource.createQueryRunner();
      // On SQLite, the transaction's write lock does this job.
      if (source.kind === 'postgres' && !(await ask(runner, 'pg_try_advisory_xact_lock'))) return;
      return { result: await work(runner) };
    });
    if (done) return done.result;
  }
}

/** The same lock with no transaction, which only PostgreSQL can give. */
export function inLockedSession<T>(source: Source, work: Locked<T>): Promise<T> {
  return withRunner(source, async (runner) => {
    while (!(await ask(runner, 'pg_try_advisory_lock'))) await sleep(POLL_INTERVAL);
    try {
      return await work(runner);
    } finally {
      // This fails only on a connection that is then dropped, and its lock with it.
      await ask(runner, 'pg_advisory_unlock').catch(() => false);
    }
  });
}

async function ask(runner: QueryRunner, lockFunction: string): Promise<boolean> {
  const [row] = await runner.query(`SELECT ${lockFunction}(${KEY}) AS done`);
  return row.done;
}
