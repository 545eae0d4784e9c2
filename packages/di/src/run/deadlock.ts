import type { Activation } from './hook-context.js';

/** A resolution, as far as its waiting goes. It waits for another, or for a hook or factory. */
export interface Waiting {
  blockedOn: Waiting | undefined;
  activation: Activation<Waiting> | undefined;
  /** Set while it waits for init hooks: lets it go on without them. */
  proceed: (() => void) | undefined;
}

/** The resolutions that wait for each other in a circle with this one, if there are any. */
export function findDeadlock(start: Waiting): Waiting[] | undefined {
  const reachedFrom = new Map<Waiting, Waiting | undefined>([[start, undefined]]);
  for (const [waiter] of reachedFrom) {
    const { blockedOn, activation } = waiter;
    const awaited = blockedOn ? [blockedOn] : (activation?.running && activation.resolutions) || [];
    for (const next of awaited) {
      if (!reachedFrom.has(next)) reachedFrom.set(next, waiter);
      if (next !== start) continue;
      const circle: Waiting[] = [];
      for (let it: Waiting | undefined = waiter; it; it = reachedFrom.get(it)) circle.push(it);
      return circle;
    }
  }
  return undefined;
}
