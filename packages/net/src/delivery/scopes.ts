import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import type { Origin } from './call.js';
import type { Endpoint } from './endpoint.js';

/** The 403 for a caller that the endpoint's scope shuts out. */
export function refusalByScope(
  { scope, cell, address }: Pick<Endpoint, 'scope' | 'cell' | 'address'>,
  caller: Origin['cell'],
): IRS | undefined {
  if (scope === 'publish' || caller?.name === cell.name) return undefined;
  if (scope === 'space' && caller && caller.space === cell.space) return undefined;
  const allowed = scope === 'space' ? 'cells of its own space' : 'its own cell';
  const actual = caller ? `the caller is ${caller.name}` : 'the caller is no known cell';
  return undelivered('FORBIDDEN', `${address} takes requests only from ${allowed}, and ${actual}`);
}
