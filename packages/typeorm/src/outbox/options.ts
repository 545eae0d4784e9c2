import { checkChoice, checkCount, checkDuration, checkKeys } from '../option-checks.js';

/** How a source's outbox delivers and retries. */
export interface OutboxOptions {
  /** Deliver in the background. When false, only `Outbox.flush` delivers. Default: true. */
  relay?: boolean;
  /** Milliseconds between looks for due messages. Default: 1 000. */
  pollInterval?: number;
  /** Attempts before a message is a dead letter. Default: 10. */
  maxAttempts?: number;
  /** The first delay of the exponential backoff, in milliseconds. Default: 1 000. */
  minDelay?: number;
  /** The longest delay, in milliseconds. Default: one hour. */
  maxDelay?: number;
  /** Milliseconds that one delivery may take. Default: 30 000. */
  timeout?: number;
  /** Deliveries at a time, in each process. Default: 4. */
  concurrency?: number;
  /** Milliseconds for which a message stays claimed by a process that has died. Default: 10 000. */
  lease?: number;
  /**
   * On PostgreSQL, hear at once of other processes' messages, on one more connection. Behind
   * PgBouncer in transaction mode, give the URL of the server itself. Default: true.
   */
  listen?: boolean | string;
}

export type OutboxSettings = Required<OutboxOptions>;

const DEFAULTS: OutboxSettings = {
  relay: true,
  pollInterval: 1000,
  maxAttempts: 10,
  minDelay: 1000,
  maxDelay: 3_600_000,
  timeout: 30_000,
  concurrency: 4,
  lease: 10_000,
  listen: true,
};

export function outboxSettings(options: true | OutboxOptions): OutboxSettings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}

export function checkOutboxOptions(options: OutboxOptions): void {
  checkKeys('outbox', options, Object.keys(DEFAULTS));
  checkChoice('outbox.relay', options.relay, [true, false]);
  if (typeof options.listen !== 'string') {
    checkChoice('outbox.listen', options.listen, [true, false]);
  }
  for (const key of ['maxAttempts', 'concurrency'] as const) {
    checkCount(`outbox.${key}`, options[key]);
  }
  for (const key of ['pollInterval', 'timeout', 'lease'] as const) {
    checkDuration(`outbox.${key}`, options[key]);
  }
  for (const key of ['minDelay', 'maxDelay'] as const) {
    checkDuration(`outbox.${key}`, options[key], 0);
  }
}
