import { inspect } from 'node:util';
import type { IRQ } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';
import { currentRequest } from '../transactions/context.js';
import type { TransactionOptions } from '../transactions/options.js';

/**
 * Names the data source for the request that is being served, such as its tenant's.
 *
 * @example
 * ```ts
 * const tenantSource: SourceSelector = (irq) => `tenant-${irq.header.tenant}`;
 * ```
 */
export type SourceSelector = (irq: IRQ) => string;

export type SourceChoice = string | SourceSelector | undefined;

/** The options of `@Transactional`. */
export interface TransactionalOptions extends Omit<TransactionOptions, 'source'> {
  /** The data source's name, or a function that chooses it for each request. */
  source?: string | SourceSelector | undefined;
}

/** Never falls back on the default source, which would be another tenant's data. */
export function chooseSource(source: SourceChoice): string | undefined {
  if (typeof source !== 'function') return source;
  const irq = currentRequest()?.delivery?.irq;
  const name = irq && source(irq);
  if (typeof name === 'string') return name;
  const fault = irq
    ? `the function gave ${inspect(name)} for this one. It must return a name`
    : 'this call is in none. Make it from a service, or name the source';
  throw new TypeOrmError('NO_DATA_SOURCE', `The source is chosen for each request, but ${fault}.`);
}
