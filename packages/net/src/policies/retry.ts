import type { Call, Outcome } from '../delivery/call.js';
import { codeOf } from '../failures.js';
import { baseStatus, type IRS } from '../messages.js';
import { startTimer } from '../timer.js';

/** Repeats a failed `call`, within its deadline. */
export interface RetryPolicy {
  /** How many times to try, the first included. */
  readonly attempts: number;
  /** Milliseconds before the second attempt; it doubles each time. Default: 100. */
  readonly delay?: number;
  /** The longest wait. Default: 10 000. */
  readonly maxDelay?: number;
  /** Which failures are worth another attempt. Default: 429, 500, 503 and 504. */
  readonly when?: (irs: IRS) => boolean;
}

const PASSING = new Set([429, 500, 503, 504]);

function mayPass(irs: IRS): boolean {
  return PASSING.has(baseStatus(irs.status)) && codeOf(irs) !== 'CIRCUIT_OPEN';
}

/** The wait after `failures` attempts. `chance`, from 0 to 1, keeps callers out of step. */
export function backoff(policy: RetryPolicy, failures: number, chance: number): number {
  const { delay = 100, maxDelay = 10_000 } = policy;
  const full = Math.min(maxDelay, delay * 2 ** Math.min(failures - 1, 64));
  return (full * (1 + chance)) / 2;
}

export async function retry(policy: RetryPolicy, call: Call, attempt: () => Outcome): Promise<IRS> {
  const { attempts, when = mayPass } = policy;
  for (let made = 1; ; made++) {
    const irs = await attempt();
    if (irs.ok || made >= attempts || call.cancellation || !when(irs)) return irs;
    const wait = backoff(policy, made, Math.random());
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
