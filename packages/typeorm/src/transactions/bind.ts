import { invalidOption } from '../option-checks.js';
import { captureContext, runDetached } from './context.js';

type Callback<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result;

/**
 * Ties `callback` to the transactions that are current now, or to none if there are none. A queue
 * or an emitter would otherwise run it in the transaction of whoever happens to call it.
 *
 * @example
 * ```ts
 * const jobs: (() => Promise<unknown>)[] = [];
 * await transaction(async () => {
 *   jobs.push(bindTransaction(() => dataSource.manager.insert(Book, { title: 'Emma' })));
 *   await jobs.pop()?.();
 * });
 * ```
 */
export function bindTransaction<This, Args extends unknown[], Result>(
  callback: Callback<This, Args, Result>,
): Callback<This, Args, Result> {
  return wrap('bindTransaction', callback, captureContext());
}

/**
 * Makes `callback` run outside every transaction and request, whoever calls it.
 *
 * @example
 * ```ts
 * setInterval(detachTransaction(() => dataSource.query('ANALYZE')), 3_600_000);
 * ```
 */
export function detachTransaction<This, Args extends unknown[], Result>(
  callback: Callback<This, Args, Result>,
): Callback<This, Args, Result> {
  return wrap('detachTransaction', callback, runDetached);
}

function wrap<This, Args extends unknown[], Result>(
  name: string,
  callback: Callback<This, Args, Result>,
  run: (work: () => Result) => Result,
): Callback<This, Args, Result> {
  if (typeof callback !== 'function') {
    throw invalidOption(`The callback of ${name}`, 'a function', callback);
  }
  return function (...args) {
    return run(() => callback.apply(this, args));
  };
}
