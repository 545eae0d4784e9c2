import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryRunner } from 'typeorm';
import { settlesWithin } from '../connections/interrupt.js';
import { isPooled } from '../internals/postgres-listener.js';
import type { Source } from '../sources/source.js';
import { runIn } from '../transactions/context.js';
import { begin } from '../transactions/outer-call.js';
import { tryLockFile } from './lock-file.js';

/** "cellwork" in ASCII, as a PostgreSQL advisory lock. */
const KEY = 0x63656c6c776f726bn;
/** MySQL's locks are the server's, and their names are short. */
const NAME = "CONCAT('cellwork ', MD5(COALESCE(DATABASE(), '')))";
// Asking again, not waiting in the server: CREATE INDEX CONCURRENTLY would wait for the waiter.
const POLL_INTERVAL = 100;
const QUIET_POLLS = 100;
/** How long a pooler may take to give a second connection, before we do without. */
const SECOND_CONNECTION_TIMEOUT = 5000;

type Work<T> = (runner: QueryRunner, checkLock: () => Promise<unknown>) => Promise<T>;
type Unlock = () => unknown;

const surelyHeld = async (): Promise<void> => {};

/** Runs `work` on a runner of its own, outside the caller's transaction. */
export function withRunner<T>(
  source: Source,
  work: (runner: QueryRunner) => Promise<T>,
): Promise<T> {
  return runIn(source, undefined, async () => {
    const runner = source.createRunner('master');
    const result = await work(runner).catch(async (error: unknown) => {
      // Releasing objects to a transaction that the failure has left open.
      await runner.release().catch(() => {});
      throw error;
    });
    await runner.release();
    return result;
  });
}

/**
 * Runs `work` while no other process migrates or seeds. The lock outlasts the runner's commits.
 * The exception is a pooler with no second connection: the runner then comes in a transaction.
 */
export async function withLock<T>(source: Source, work: Work<T>): Promise<T> {
  const done = await withRunner(source, async (runner) => {
    if (source.kind === 'postgres' && (await isBehindPooler(runner))) {
      return source.poolSize > 1 ? withGuard(source, runner, work) : undefined;
    }
    const unlock = await poll(source, () => tryLock(source, runner));
    try {
      return { result: await work(runner, surelyHeld) };
    } finally {
      // A failed transaction would refuse to unlock, and the lock would go back to the pool.
      if (runner.isTransactionActive) await runner.rollbackTransaction().catch(() => {});
      await unlock();
    }
  });
  return (done ?? (await poll(source, () => tryInTransaction(source, work)))).result;
}

async function isBehindPooler(runner: QueryRunner): Promise<boolean> {
  const [{ pid }] = await runner.query('SELECT pg_backend_pid() AS pid');
  return isPooled(await runner.connect(), pid);
}

async function tryLock(source: Source, runner: QueryRunner): Promise<Unlock | undefined> {
  if (source.kind === 'sqlite') return tryLockFile(source.dataSource, runner);
  const [lock, unlock] =
    source.kind === 'postgres'
      ? [`pg_try_advisory_lock(${KEY})`, `pg_advisory_unlock(${KEY})`]
      : [`GET_LOCK(${NAME}, 0)`, `RELEASE_LOCK(${NAME})`];
  // Unlocking fails only on a connection that is then dropped, and its lock with it.
  return (await ask(runner, lock)) ? () => ask(runner, unlock).catch(() => false) : undefined;
}

/** A pooler keeps only a transaction on one session, so an idle one holds the lock. */
function withGuard<T>(
  source: Source,
  runner: QueryRunner,
  work: Work<T>,
): Promise<{ result: T } | undefined> {
  return withRunner(source, async (guard) => {
    await poll(source, async () => {
      // At this level it holds no snapshot, for which CREATE INDEX CONCURRENTLY would wait.
      await guard.startTransaction('READ COMMITTED');
      if (await ask(guard, `pg_try_advisory_xact_lock(${KEY})`)) return true;
      await guard.rollbackTransaction();
      return undefined;
    });
    const checkLock = (): Promise<unknown> => guard.query('SELECT 1');
    // The pooler may have a limit of its own for idle transactions.
    const keepAlive = setInterval(() => checkLock().catch(() => {}), 1000);
    const probe = runner.query('SELECT 1');
    try {
      await guard.query('SET LOCAL idle_in_transaction_session_timeout = 0');
      if (!(await settlesWithin(probe, SECOND_CONNECTION_TIMEOUT))) return undefined;
      return { result: await work(runner, checkLock) };
    } finally {
      clearInterval(keepAlive);
      await guard.rollbackTransaction().catch(() => {});
      await probe.catch(() => {});
    }
  });
}

function tryInTransaction<T>(source: Source, work: Work<T>): Promise<{ result: T } | undefined> {
  return begin(source, { isolation: 'READ COMMITTED' }, async () => {
    const runner = source.dataSource.createQueryRunner();
    if (!(await ask(runner, `pg_try_advisory_xact_lock(${KEY})`))) return undefined;
    return { result: await work(runner, surelyHeld) };
  });
}

async function poll<T>(source: Source, attempt: () => Promise<T | undefined>): Promise<T> {
  for (let polls = 0; ; polls++) {
    const result = await attempt();
    if (result !== undefined) return result;
    if (polls === QUIET_POLLS) {
      source.logger.warn(`Waiting for another process's migration or seed on "${source.name}".`);
    }
    await sleep(POLL_INTERVAL);
  }
}

async function ask(runner: QueryRunner, call: string): Promise<boolean> {
  const [row] = await runner.query(`SELECT ${call} AS done`);
  return Number(row.done) === 1;
}
