import { failure } from '../failures.js';
import type { IRS } from '../messages.js';

/** Why a call was stopped: `reason` is for the handler's signal, and `irs` for the caller. */
export interface Cancellation {
  readonly reason: unknown;
  readonly irs: IRS;
}

export function cancelledBy(reason: unknown): Cancellation {
  const timedOut = reason instanceof Error && reason.name === 'TimeoutError';
  return { reason, irs: failure(timedOut ? 'DEADLINE_EXCEEDED' : 'CANCELLED') };
}

export function aborted(why: string): Cancellation {
  return cancelledBy(new DOMException(why, 'AbortError'));
}

export function deadlinePassed(): Cancellation {
  return cancelledBy(new DOMException('The deadline has passed', 'TimeoutError'));
}

export function shuttingDown(): Cancellation {
  return {
    reason: new DOMException('The network is shutting down', 'AbortError'),
    irs: failure('SHUTTING_DOWN'),
  };
}

/** Whether the handler threw this because its signal was aborted. */
export function isCausedBy({ reason }: Cancellation, thrown: unknown): boolean {
  if (thrown === reason) return true;
  return thrown instanceof Error && (thrown.name === 'AbortError' || thrown.cause === reason);
}

const watchersOf = new WeakMap<AbortSignal, Set<() => void>>();

/** One listener for each signal, however many calls share it: Node warns of a leak past ten. */
export function watchSignal(signal: AbortSignal, watcher: () => void): () => void {
  const watchers = watchersOf.get(signal) ?? new Set();
  watchersOf.set(signal, watchers);
  if (watchers.size === 0) signal.addEventListener('abort', notify);
  watchers.add(watcher);
  return () => {
    watchers.delete(watcher);
    if (watchers.size === 0) signal.removeEventListener('abort', notify);
  };
}

function notify(this: AbortSignal): void {
  for (const watcher of watchersOf.get(this) ?? []) watcher();
}
