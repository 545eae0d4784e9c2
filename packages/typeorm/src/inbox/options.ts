import { TypeOrmError } from '../errors.js';
import { checkChoice, checkKeys, invalidOption } from '../option-checks.js';
import { actionFor, type TransactionOptions } from '../transactions/options.js';

export interface OnceOption {
  /**
   * Makes a service or a listener idempotent: one effect for each header `outboxId` or
   * `idempotencyKey`, and a repeat gets the first answer. `retention` is how many milliseconds an
   * id is kept (default: 7 days). It needs the migration `CreateInbox`.
   */
  once?: boolean | { retention?: number | undefined } | undefined;
}

const RETENTION = 7 * 24 * 3_600_000;

/** How long ids are kept, or nothing if `once` is off. */
export function retentionOf(
  once: OnceOption['once'],
  options: TransactionOptions,
): number | undefined {
  if (typeof once === 'object') checkKeys('once', once, ['retention']);
  else checkChoice('once', once, [true, false]);
  if (!once) return undefined;
  if (
    options.readOnly ||
    options.replication === 'slave' ||
    actionFor(options, false) !== 'begin'
  ) {
    throw new TypeOrmError(
      'INVALID_OPTION',
      'once stores an id in the transaction, so the service must begin one that may write.',
    );
  }
  const { retention = RETENTION } = once === true ? {} : once;
  if (typeof retention === 'number' && retention >= 1 && retention <= 1e13) return retention;
  throw invalidOption('once.retention', 'from 1 to 1e13 milliseconds', retention);
}
