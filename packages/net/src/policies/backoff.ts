/**
 * Exponential backoff with jitter: the milliseconds to wait after `failures` failed attempts. It
 * doubles from `delay` up to `maxDelay`, and `random` (0 to 1) picks from the upper half of that.
 */
export function backoff(
  { delay = 100, maxDelay = 10_000 }: { readonly delay?: number; readonly maxDelay?: number },
  failures: number,
  random = Math.random(),
): number {
  const full = Math.min(maxDelay, delay * 2 ** Math.min(failures - 1, 64));
  return (full * (1 + random)) / 2;
}
