import { setTimeout as sleep } from 'node:timers/promises';
import { waitAtMost } from '@cellwork/net/internal';
import type { QueryRunner } from 'typeorm';
import { isPooled } from '../internals/postgres-listener.js';
import type { Source } from '../sources/source.js';
import { runIn } from '../transactions/context.js';
import { begin } from '../transactions/outer-call.js';
import { tryLockFile } from './lock-file.js';

/** "cellwork" in ASCII, as a PostgreSQL advisory lock. */
const KEY = 0x63656c6c776f726bn;
/** MySQL's locks are the server's, and their names are short. */
const NAME = "CONCAT('cellwork ', MD5(COALESCE(DATABASE(), '')))";
// We poll: CREATE INDEX CONCURRENTLY would deadlock with a session that blocks on the lock.
const POLL_INTERVAL = 100;
const POLLS_BEFORE_WARNING = 100;
/** How long a pooler may take to give a second connection, before we do without. */
const SECOND_CONNECTION_TIMEOUT = 5000;

type Work<T> = (runner: QueryRunner, checkLock: () => Promise<unknown>) => Promise<T>;
type Unlock = () => unknown;

const noLockCheck = async (): Promise<void> => {};

/** Runs `work` on a runner of its own, outside the caller's transaction. */
export function withRunner<T>(
  source: Source,
  work: (runner: QueryRunner) => Promise<T>,
): Promise<T> {
  return runIn(source, undefined, async () => {
    const runner = source.createRunner('master');
    const result = await work(runner).catch(async (error: unknown) => {
      // `release` throws if the failure has left a transaction open.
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
      return source.poolSize > 1 ? withLockConnection(source, runner, work) : undefined;
    }
    const unlock = await poll(source, () => tryLock(source, runner));
    try {
      return { result: await work(runner, noLockCheck) };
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
function withLockConnection<T>(
  source: Source,
  runner: QueryRunner,
  work: Work<T>,
): Promise<{ result: T } | undefined> {
  return withRunner(source, async (holder) => {
    await poll(source, async () => {
      // At this level it holds no snapshot, for which CREATE INDEX CONCURRENTLY would wait.
      await holder.startTransaction('READ COMMITTED');
      if (await ask(holder, `pg_try_advisory_xact_lock(${KEY})`)) return true;
      await holder.rollbackTransaction();
      return undefined;
    });
    const checkLock = (): Promise<unknown> => holder.query('SELECT 1');
    // The pooler may have a limit of its own for idle transactions.
    const keepAlive = setInterval(() => checkLock().catch(() => {}), 1000);
    const probe = runner.query('SELECT 1');
    try {
      await holder.query('SET LOCAL idle_in_transaction_session_timeout = 0');
      if (!(await waitAtMost(SECOND_CONNECTION_TIMEOUT, probe))) return undefined;
      return { result: await work(runner, checkLock) };
    } finally {
      clearInterval(keepAlive);
      await holder.rollbackTransaction().catch(() => {});
      await probe.catch(() => {});
    }
  });
}

function tryInTransaction<T>(source: Source, work: Work<T>): Promise<{ result: T } | undefined> {
  return begin(source, { isolation: 'READ COMMITTED' }, async () => {
    const runner = source.dataSource.createQueryRunner();
    if (!(await ask(runner, `pg_try_advisory_xact_lock(${KEY})`))) return undefined;
    return { result: await work(runner, noLockCheck) };
  });
}

async function poll<T>(source: Source, attempt: () => Promise<T | undefined>): Promise<T> {
  for (let polls = 0; ; polls++) {
    const result = await attempt();
    if (result !== undefined) return result;
    if (polls === POLLS_BEFORE_WARNING) {
      source.logger.warn(`Waiting for another process's migration or seed on "${source.name}".`);
    }
    await sleep(POLL_INTERVAL);
  }
}

async function ask(runner: QueryRunner, call: string): Promise<boolean> {
  const [row] = await runner.query(`SELECT ${call} AS done`);
  return Number(row.done) === 1;
}
