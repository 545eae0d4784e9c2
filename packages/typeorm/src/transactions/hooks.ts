import { TypeOrmError } from '../errors.js';
import { invalidOption } from '../option-checks.js';
import { openScope } from './context.js';
import { hooksOf } from './savepoint.js';
import type { Hooks } from './unit.js';

function hooksFor(caller: string, hook: unknown, name: string | undefined): Hooks {
  if (typeof hook !== 'function') throw invalidOption(`The hook of ${caller}`, 'a function', hook);
  const scope = openScope((source) => name === undefined || source.name === name);
  if (!scope) {
    const where = name === undefined ? '' : ` on "${name}"`;
    throw new TypeOrmError('NO_TRANSACTION', `${caller}() needs a transaction${where}.`);
  }
  scope.transaction.checkOpen(scope);
  return hooksOf(scope);
}

/**
 * Runs `hook` inside the current transaction, just before its commit. A throw rolls back.
 *
 * @param source Picks a transaction when several sources have one. Default: the innermost.
 * @throws `TypeOrmError` `NO_TRANSACTION` outside a transaction.
 */
export function beforeCommit(hook: () => unknown, source?: string): void {
  hooksFor('beforeCommit', hook, source).beforeCommit.push(hook);
}

/**
 * Runs `hook` after the current transaction has committed, outside it. A throw is only logged, and
 * a crash loses the hook: for what must happen, use `Outbox`.
 *
 * @param source Picks a transaction when several sources have one. Default: the innermost.
 * @throws `TypeOrmError` `NO_TRANSACTION` outside a transaction.
 *
 * @example
 * ```ts
 * await transaction(async (manager) => {
 *   await manager.insert(Book, { title: 'Emma' });
 *   afterCommit(() => console.log('Saved'));
 * });
 * ```
 */
export function afterCommit(hook: () => unknown, source?: string): void {
  hooksFor('afterCommit', hook, source).afterCommit.push(hook);
}

/**
 * Runs `hook` after the current work has been rolled back, outside it. A throw is only logged.
 *
 * @param source Picks a transaction when several sources have one. Default: the innermost.
 * @throws `TypeOrmError` `NO_TRANSACTION` outside a transaction.
 */
export function afterRollback(hook: (error: unknown) => unknown, source?: string): void {
  hooksFor('afterRollback', hook, source).afterRollback.push(hook);
}
