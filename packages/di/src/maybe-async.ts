/** The outcome of work that is nearly always synchronous: a promise only if it was not. */
export type Wait = Promise<unknown> | undefined;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  try {
    return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
  } catch {
    // An object that throws on unknown keys.
    return false;
  }
}

export function andThen(wait: Wait, next: () => Wait): Wait {
  return wait ? wait.then(next) : next();
}

/** Runs a step for each item in turn, and stays synchronous for as long as the steps do. */
export function inTurn<T>(items: readonly T[], step: (item: T) => Wait, from = 0): Wait {
  for (let index = from; index < items.length; index++) {
    const wait = step(items[index] as T);
    if (wait) return wait.then(() => inTurn(items, step, index + 1));
  }
  return undefined;
}
