import { IRS } from '@cellwork/net';
import { describe } from '../errors.js';
import { backoff } from '../transactions/retry.js';
import type { OutboxSettings } from './options.js';
import type { Setback } from './store.js';

const LONGEST_ERROR = 2000;
const LONGEST_REQUESTED_DELAY = 7 * 24 * 3_600_000;

/** What becomes of a message whose delivery failed with `error`. */
export function setbackFor(
  error: unknown,
  attempts: number,
  settings: Pick<OutboxSettings, 'maxAttempts' | 'minDelay' | 'maxDelay'>,
  random = Math.random(),
): Setback {
  const header: Record<string, unknown> = error instanceof IRS ? error.header : {};
  const text =
    error instanceof IRS ? `${error.status} ${describe(error.body ?? '')}` : describe(error);
  // Neither database can store a NUL in text.
  const reason = text.trim().slice(0, LONGEST_ERROR).replaceAll('\0', '\\0');
  if (header['retry'] === false || attempts >= settings.maxAttempts) {
    return { state: 'dead', attempts, delay: 0, error: reason };
  }
  const asked = header['retryAfterMs'];
  const delay =
    typeof asked === 'number' && asked >= 0
      ? Math.min(asked, LONGEST_REQUESTED_DELAY)
      : backoff(attempts, settings.minDelay, settings.maxDelay) * (0.5 + random / 2);
  return { state: 'pending', attempts, delay, error: reason };
}
