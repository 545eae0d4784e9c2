import { IRS } from '@cellwork/net';
import type { Source } from '../sources/source.js';
import { type TransactionalCatch, withCatch } from './catch.js';
import { currentScope } from './context.js';
import type { Work } from './inner-call.js';
import { actionFor, type TransactionOptions } from './options.js';
import { transact } from './transact.js';

/** A user's transactional call: `transact`, with the rules for error responses and for `catch`. */
export async function callInTransaction<T>(
  source: Source,
  options: TransactionOptions,
  handler: TransactionalCatch | undefined,
  work: Work<T>,
): Promise<T> {
  let refusal: IRS | undefined;
  const checked = async (): Promise<T> => {
    const result = await work();
    if (result instanceof IRS && !result.ok) throw (refusal = result);
    return result;
  };
  const attempt = (): Promise<T> => transact(source, options, checked);
  // Only the call that began a transaction can have it rolled back and start afresh.
  const catches = handler && actionFor(options, currentScope(source) !== undefined) === 'begin';
  try {
    return (await (catches ? withCatch(attempt, handler) : attempt())) as T;
  } catch (error) {
    // It was thrown only to roll back; the caller gets it the way it was given.
    if (refusal && error === refusal) return refusal as T;
    throw error;
  }
}
