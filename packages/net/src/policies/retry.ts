import type { Call, Outcome } from '../delivery/call.js';
import { codeOf } from '../failures.js';
import { baseStatus, type IRS } from '../messages.js';
import { startTimer } from '../timer.js';
import { backoff } from './backoff.js';

/** Repeats a failed `call`, within its deadline. */
export interface RetryPolicy {
  /** How many times to try, the first included. */
  readonly attempts: number;
  /** The first delay of the exponential backoff, in milliseconds. Default: 100. */
  readonly delay?: number;
  /** The longest delay, in milliseconds. Default: 10 000. */
  readonly maxDelay?: number;
  /** Which failures are worth another attempt. Default: 429, 500, 503 and 504. */
  readonly when?: (irs: IRS) => boolean;
}

const TRANSIENT_STATUSES = new Set([429, 500, 503, 504]);

function isTransient(irs: IRS): boolean {
  return TRANSIENT_STATUSES.has(baseStatus(irs.status)) && codeOf(irs) !== 'CIRCUIT_OPEN';
}

export async function retry(policy: RetryPolicy, call: Call, attempt: () => Outcome): Promise<IRS> {
  const { attempts, when = isTransient } = policy;
  for (let made = 1; ; made++) {
    const irs = await attempt();
    if (irs.ok || made >= attempts || call.cancellation || !when(irs)) return irs;
    const wait = backoff(policy, made);
    // The real failure tells the caller more than a 504 after a pointless wait.
    if (wait >= call.timeLeft()) return irs;
    await pause(wait, call);
    const cancellation = call.poll();
    if (cancellation) return cancellation.irs;
  }
}

function pause(ms: number, call: Call): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      stopTimer();
      stopWatching();
      resolve();
    };
    const stopTimer = startTimer(ms, end);
    const stopWatching = call.onCancel(end);
  });
}
