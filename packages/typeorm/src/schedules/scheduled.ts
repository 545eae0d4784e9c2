import type { Class } from '@cellwork/di';
import { TypeOrmError } from '../errors.js';
import { requireService } from '../storage/require-service.js';
import { checkDuration, checkKeys } from '../option-checks.js';
import { DEFAULT_DATA_SOURCE } from '../sources/options.js';
import { ClassMarks } from '../storage/class-marks.js';
import type { Schedule } from './store.js';
import { parseCron } from './cron.js';

/** What `@Scheduled` takes. */
export interface ScheduleOptions {
  /** An IANA name, such as `'Europe/Berlin'`. The default is UTC, so that replicas agree. */
  timezone?: string | undefined;
  /** The data source that the replicas share. Default: `'default'`. */
  source?: string | undefined;
  /** Milliseconds that one run may take. Default: one hour. */
  timeout?: number | undefined;
  /** Milliseconds for which a run stays claimed by a process that has died. Default: 10 000. */
  lease?: number | undefined;
}

export const schedules = new ClassMarks<
  Omit<Schedule, 'service'> & { source: string; timeout: number }
>();

/**
 * Runs a service as a cron job, once among all the replicas that share the database. Due times that
 * were missed are made up for by one run. It needs the migration `CreateSchedules`.
 *
 * @param cron Five fields, or six with the seconds first.
 * @throws `TypeOrmError` `INVALID_OPTION` for a bad expression or time zone.
 *
 * @example
 * ```ts
 * @Scheduled('0 3 * * *', { timezone: 'Europe/Berlin' })
 * @Service({ scope: 'private' })
 * class SendInvoices {
 *   handle() {}
 * }
 * ```
 */
export function Scheduled(
  cron: string,
  options: ScheduleOptions = {},
): (service: abstract new (...args: never[]) => object, context?: ClassDecoratorContext) => void {
  checkKeys('@Scheduled', options, ['timezone', 'source', 'timeout', 'lease']);
  const { timezone = 'UTC', source = DEFAULT_DATA_SOURCE } = options;
  const { timeout = 3_600_000, lease = 10_000 } = options;
  checkDuration('timeout', timeout);
  checkDuration('lease', lease);
  const nextDueTime = parseCron(cron, timezone);
  return (service, context) => {
    if (context !== undefined && context.kind !== 'class') throw misplaced('not on a method');
    if (schedules.hasOwn(service)) throw misplaced(`once, and ${service.name} has it twice`);
    requireService(service as Class, (fault) => misplaced(`and ${fault}`));
    const mark = { cron: `${cron} ${timezone}`, nextDueTime, lease: Math.ceil(lease) };
    schedules.set(service, { ...mark, source, timeout });
  };
}

export function misplaced(fault: string): TypeOrmError {
  return new TypeOrmError('INVALID_OPTION', `@Scheduled goes on a service class, ${fault}.`);
}
