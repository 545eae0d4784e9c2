import { backoff } from '@cellwork/net/internal';
import { codeOf } from '../errors.js';

/** How a transaction is retried after a deadlock or a serialization failure. */
export interface RetryOptions {
  /** Attempts after the first. Default: 10. */
  retries?: number;
  /**
   * The first delay of the exponential backoff, in milliseconds, before full jitter. Default: 10.
   */
  minDelay?: number;
  /** The longest delay, in milliseconds. Default: 1 000. */
  maxDelay?: number;
}

/** A serialization failure and a deadlock, on PostgreSQL and on MySQL. */
const CONFLICTS = ['40001', '40P01', 'ER_CHECKREAD', 'ER_LOCK_DEADLOCK'];
const MAX_CAUSE_DEPTH = 8;

/** Whether the database gave up because of another transaction, so that a repeat may succeed. */
export function isConflict(error: unknown): boolean {
  for (let depth = 0; error instanceof Error && depth < MAX_CAUSE_DEPTH; depth++) {
    if (CONFLICTS.includes(codeOf(error) ?? '')) return true;
    error = error.cause;
  }
  return false;
}

/** The pause after the given number of failures, or nothing when the retries are used up. */
export function retryDelay(
  retry: boolean | number | RetryOptions | undefined,
  failures: number,
  random = Math.random(),
): number | undefined {
  if (!retry) return undefined;
  const options = retry === true ? {} : typeof retry === 'number' ? { retries: retry } : retry;
  const { retries = 10, minDelay = 10, maxDelay = 1000 } = options;
  if (failures > retries) return undefined;
  // Full jitter: transactions that conflicted should come back as far apart as can be.
  return random * backoff({ delay: minDelay, maxDelay }, failures, 1);
}
