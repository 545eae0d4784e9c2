import { codeOf, TypeOrmError } from '../errors.js';
import { runIn } from './context.js';
import { ISOLATION_LEVELS, type TransactionOptions } from './options.js';
import type { Scope } from './transaction.js';
import { Unit } from './unit.js';
import { Watch } from './watch.js';

export type Work<T> = () => T | Promise<T>;

/** Runs `work` as a part of the caller's transaction, which cannot commit if it fails. */
export async function join<T>(
  caller: Scope,
  options: TransactionOptions,
  work: Work<T>,
): Promise<T> {
  checkCompatible(caller, options);
  const { transaction, unit } = caller;
  const scope: Scope = { transaction, unit, caller, wrote: false };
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

/** Runs `work` in a savepoint, so that its failure undoes its own work alone. */
export async function nest<T>(
  caller: Scope,
  options: TransactionOptions,
  work: Work<T>,
): Promise<T> {
  checkCompatible(caller, options);
  const { transaction, unit: outer } = caller;
  const gate = outer.openTurn(transaction.source.acquireTimeout);
  const turn = gate.tryEnter() ?? (await gate.wait([]));
  const scope: Scope = { transaction, unit: new Unit(outer), caller, wrote: false };
  const savepoint = `cellwork_${scope.unit.depth}`;
  outer.running.add(scope);
  try {
    await transaction.control(outer, `SAVEPOINT ${savepoint}`);
    try {
      const result = await runInner(scope, options, work);
      await keep(scope, outer, savepoint);
      return result;
    } catch (error) {
      await undo(scope, outer, savepoint, error);
      throw error;
    }
  } finally {
    outer.running.delete(scope);
    turn.release();
  }
}

async function keep({ transaction, unit }: Scope, outer: Unit, savepoint: string): Promise<void> {
  unit.checkComplete();
  unit.end();
  try {
    await transaction.control(outer, `RELEASE SAVEPOINT ${savepoint}`);
  } catch (error) {
    throw codeOf(error) === '25P02' ? unit.aborted() : error;
  }
  outer.beforeCommit.push(...unit.beforeCommit);
  outer.afterCommit.push(...unit.afterCommit);
  outer.afterRollback.push(...unit.afterRollback);
}

async function undo(scope: Scope, outer: Unit, savepoint: string, error: unknown): Promise<void> {
  const { transaction, unit } = scope;
  unit.end();
  transaction.afterEnd.push(...unit.afterRollback.map((hook) => () => hook(error)));
  await transaction
    .control(outer, `ROLLBACK TO SAVEPOINT ${savepoint}`, `RELEASE SAVEPOINT ${savepoint}`)
    .catch(() => outer.markRollbackOnly(error));
}

async function runInner<T>(scope: Scope, options: TransactionOptions, work: Work<T>): Promise<T> {
  const { transaction } = scope;
  // A running statement can be stopped only with its connection, so these end the transaction.
  const watch = new Watch(transaction.interrupt, options);
  try {
    transaction.checkOpen(scope);
    const result = await runIn(transaction.source, scope, work);
    watch.checkClock();
    transaction.checkOpen(scope);
    return result;
  } finally {
    watch.stop();
  }
}

function checkCompatible(caller: Scope, { isolation }: TransactionOptions): void {
  const { transaction } = caller;
  transaction.checkOpen(caller);
  // SQLite's transactions are all serializable.
  if (!isolation || transaction.source.kind === 'sqlite') return;
  const actual = transaction.mode.isolation ?? 'READ COMMITTED';
  if (ISOLATION_LEVELS.indexOf(isolation) <= ISOLATION_LEVELS.indexOf(actual)) return;
  throw new TypeOrmError(
    'INCOMPATIBLE_TRANSACTION',
    `This call needs ${isolation}, but the transaction that it would join is ${actual}. Raise the outer call's isolation, or use REQUIRES_NEW.`,
  );
}
