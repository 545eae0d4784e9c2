import { TypeOrmError } from '../errors.js';
import { invalidOption } from '../option-checks.js';
import { innermostScope } from './context.js';
import type { Unit } from './unit.js';

function unitFor(caller: string, hook: unknown, name: string | undefined): Unit {
  if (typeof hook !== 'function') throw invalidOption(`The hook of ${caller}`, 'a function', hook);
  const scope = innermostScope((source) => name === undefined || source.name === name);
  if (!scope) {
    const where = name === undefined ? '' : ` on "${name}"`;
    throw new TypeOrmError('NO_TRANSACTION', `${caller}() needs a transaction${where}.`);
  }
  scope.transaction.checkOpen(scope);
  return scope.unit;
}

/**
 * Runs `hook` inside the current transaction, just before its commit. A throw rolls back.
 * @param source Picks a transaction when several sources have one; the innermost by default.
 */
export function beforeCommit(hook: () => unknown, source?: string): void {
  unitFor('beforeCommit', hook, source).beforeCommit.push(hook);
}

/** Runs `hook` after the current transaction has committed, outside it. A throw is only logged. */
export function afterCommit(hook: () => unknown, source?: string): void {
  unitFor('afterCommit', hook, source).afterCommit.push(hook);
}

/** Runs `hook` after the current work has been rolled back, outside it. A throw is only logged. */
export function afterRollback(hook: (error: unknown) => unknown, source?: string): void {
  unitFor('afterRollback', hook, source).afterRollback.push(hook);
}
