import type { RunningHook } from './hook-context.js';

/** A node of the wait-for graph: one resolution. It waits for another, or for a hook or factory. */
export interface Waiting {
  blockedOn: Waiting | undefined;
  activation: RunningHook<Waiting> | undefined;
  /** Set while it waits for init hooks: lets it go on without them. */
  proceed: (() => void) | undefined;
}

/** The resolutions that wait for each other in a cycle with this one, if there are any. */
export function findDeadlock(start: Waiting): Waiting[] | undefined {
  const reachedFrom = new Map<Waiting, Waiting | undefined>([[start, undefined]]);
  for (const [waiter] of reachedFrom) {
    const { blockedOn, activation } = waiter;
    const awaited = blockedOn ? [blockedOn] : (activation?.running && activation.resolutions) || [];
    for (const next of awaited) {
      if (!reachedFrom.has(next)) reachedFrom.set(next, waiter);
      if (next !== start) continue;
      const deadlock: Waiting[] = [];
      for (let it: Waiting | undefined = waiter; it; it = reachedFrom.get(it)) deadlock.push(it);
      return deadlock;
    }
  }
  return undefined;
}
