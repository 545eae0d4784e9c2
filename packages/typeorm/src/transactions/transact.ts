import type { EntityManager } from 'typeorm';
import { TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';
import { currentScope, runIn } from './context.js';
import { join, nest, type Work } from './inner-call.js';
import { actionFor } from './options.js';
import { begin, type BeginOptions } from './outer-call.js';

/** Runs `work` on `source` as its propagation mode says. */
export function transact<T>(source: Source, options: BeginOptions, work: Work<T>): Promise<T> {
  const scope = currentScope(source);
  const action = actionFor(options, scope !== undefined);
  if (action === 'begin') return begin(source, options, work);
  if (scope && action === 'join') return join(scope, options, work);
  if (scope && action === 'nest') return nest(scope, options, work);
  return runIn(source, undefined, async () => {
    if (action === 'missing') {
      throw new TypeOrmError(
        'NO_TRANSACTION',
        `This call is MANDATORY, but its caller has no transaction on "${source.name}".`,
      );
    }
    if (action === 'forbidden' && scope?.transaction.open) {
      throw new TypeOrmError(
        'INCOMPATIBLE_TRANSACTION',
        `This call is NEVER, but its caller has a transaction on "${source.name}".`,
      );
    }
    return work();
  });
}

/** The manager of the caller's transaction on `source`, or else the source's own. */
export function currentManager(source: Source): EntityManager {
  return currentScope(source)?.transaction.runner.manager ?? source.dataSource.manager;
}
