import { codeOf, TypeOrmError } from '../errors.js';
import type { SourceRunner } from '../internals/runner.js';
import { runIn } from './context.js';
import { emit, logFailure } from './events.js';
import { ISOLATION_LEVELS, type TransactionOptions } from './options.js';
import { hooksOf } from './savepoint.js';
import type { Scope } from './transaction.js';
import { Unit } from './unit.js';
import { Watchdog } from './watchdog.js';

export type Work<T> = () => T | Promise<T>;

/** Runs `work` as a part of the caller's transaction, which cannot commit if it fails. */
export async function join<T>(
  caller: Scope,
  options: TransactionOptions,
  work: Work<T>,
): Promise<T> {
  checkCompatible(caller, options);
  const { transaction, unit, owner } = caller;
  const scope: Scope = { transaction, unit, caller, owner, wrote: false };
  unit.running.add(scope);
  try {
    return await runInner(scope, options, work);
  } catch (error) {
    unit.markRollbackOnly(error);
    throw error;
  } finally {
    unit.running.delete(scope);
  }
}

/** The runner on which subscribers hear of a savepoint, and how they hear of its release. */
export interface Announcer {
  readonly runner: SourceRunner;
  committed(): unknown;
}

/** Runs `work` in a savepoint, so that its failure undoes its own work alone. */
export async function nest<T>(
  caller: Scope,
  options: TransactionOptions,
  work: Work<T>,
  announcer?: Announcer,
): Promise<T> {
  checkCompatible(caller, options);
  const { transaction } = caller;
  const { source } = transaction;
  if (source.dataSource.subscribers.length === 0) return inSavepoint(caller, options, work);
  const { runner } = announcer ?? transaction;
  let started = false;
  const announced = async (): Promise<T> => {
    started = true;
    try {
      await emit(runner, 'AfterTransactionStart');
      const result = await work();
      await emit(runner, 'BeforeTransactionCommit');
      return result;
    } catch (error) {
      if (transaction.open)
        await logFailure(source, () => emit(runner, 'BeforeTransactionRollback'));
      throw error;
    }
  };
  await emit(runner, 'BeforeTransactionStart');
  const result = await inSavepoint(caller, options, announced).catch(async (error: unknown) => {
    if (started) await logFailure(source, () => emit(runner, 'AfterTransactionRollback'));
    throw error;
  });
  await logFailure(source, announcer?.committed ?? (() => emit(runner, 'AfterTransactionCommit')));
  return result;
}

async function inSavepoint<T>(
  caller: Scope,
  options: TransactionOptions,
  work: Work<T>,
): Promise<T> {
  const { transaction, unit: outer, owner } = caller;
  const turn = await transaction.takeTurn(caller);
  const scope: Scope = { transaction, unit: new Unit(outer), caller, owner, wrote: false };
  const savepoint = `SAVEPOINT cellwork_${scope.unit.depth}`;
  outer.running.add(scope);
  try {
    await transaction.control(outer, savepoint);
    const writes = transaction.writers?.length ?? 0;
    const position = transaction.statements.count;
    try {
      const result = await runInner(scope, options, work);
      await releaseSavepoint(scope, outer, savepoint);
      scope.unit.mergeInto(hooksOf(caller));
      return result;
    } catch (error) {
      transaction.abortStreams(position);
      await rollBackToSavepoint(scope, outer, savepoint, error);
      transaction.writers?.splice(writes);
      throw error;
    }
  } finally {
    outer.running.delete(scope);
    turn.release();
  }
}

async function releaseSavepoint(
  { transaction, unit }: Scope,
  outer: Unit,
  savepoint: string,
): Promise<void> {
  unit.checkComplete();
  unit.end();
  try {
    await transaction.control(outer, `RELEASE ${savepoint}`);
  } catch (error) {
    throw codeOf(error) === '25P02' ? unit.aborted() : error;
  }
}

async function rollBackToSavepoint(
  scope: Scope,
  outer: Unit,
  savepoint: string,
  error: unknown,
): Promise<void> {
  const { transaction, unit } = scope;
  unit.end();
  transaction.afterEnd.push(...unit.rollbackHooks(error));
  await transaction.control(outer, `ROLLBACK TO ${savepoint}`, `RELEASE ${savepoint}`).catch(() => {
    outer.failure ??= unit.failure;
    outer.markRollbackOnly(error);
  });
}

async function runInner<T>(scope: Scope, options: TransactionOptions, work: Work<T>): Promise<T> {
  const { transaction } = scope;
  // A running statement can be stopped only with its connection, so these end the transaction.
  const watchdog = new Watchdog(transaction.interrupt, options);
  try {
    transaction.checkOpen(scope);
    const result = await runIn(transaction.source, scope, work);
    watchdog.checkClock();
    transaction.checkOpen(scope);
    return result;
  } finally {
    watchdog.stop();
  }
}

/** SQLite's transactions are all serializable. */
const DEFAULT_ISOLATION = { postgres: 'READ COMMITTED', mysql: 'REPEATABLE READ' } as const;

export function checkCompatible(caller: Scope, { isolation }: TransactionOptions): void {
  const { transaction } = caller;
  const { kind } = transaction.source;
  transaction.checkOpen(caller);
  if (!isolation || kind === 'sqlite') return;
  const actual = transaction.mode.isolation ?? DEFAULT_ISOLATION[kind];
  if (ISOLATION_LEVELS.indexOf(isolation) <= ISOLATION_LEVELS.indexOf(actual)) return;
  throw new TypeOrmError(
    'INCOMPATIBLE_TRANSACTION',
    `This call needs ${isolation}, but the transaction that it would join is ${actual}. Raise the outer call's isolation, or use REQUIRES_NEW.`,
  );
}
