import { IRS } from '@cellwork/net';
import { backoff } from '@cellwork/net/internal';
import { describe } from '../errors.js';
import type { OutboxSettings } from './options.js';
import type { MessageState } from './store.js';

const MAX_ERROR_LENGTH = 2000;
const MAX_REQUESTED_DELAY = 7 * 24 * 3_600_000;

export interface RetryDecision {
  state: MessageState;
  attempts: number;
  delay: number;
  error: string;
}

/** What becomes of a message whose delivery failed with `error`. */
export function decideRetry(
  error: unknown,
  attempts: number,
  settings: Pick<OutboxSettings, 'maxAttempts' | 'minDelay' | 'maxDelay'>,
  random = Math.random(),
): RetryDecision {
  const header: Record<string, unknown> = error instanceof IRS ? error.header : {};
  // Not every database can store a NUL in text.
  const reason = describeFailure(error).slice(0, MAX_ERROR_LENGTH).replaceAll('\0', '\\0');
  if (header['retry'] === false || attempts >= settings.maxAttempts) {
    return { state: 'dead', attempts, delay: 0, error: reason };
  }
  const asked = header['retryAfterMs'];
  const delay =
    typeof asked === 'number' && asked >= 0
      ? Math.min(asked, MAX_REQUESTED_DELAY)
      : backoff({ delay: settings.minDelay, maxDelay: settings.maxDelay }, attempts, random);
  return { state: 'pending', attempts, delay, error: reason };
}

/** One line about what a send has rejected with. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof IRS)) return describe(error).trim();
  return `${error.status} ${describe(error.body ?? '')}`.trim();
}
