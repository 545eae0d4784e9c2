interface Backoff {
  firstMs: number;
  maxMs: number;
  /** Default: 2. */
  factor?: number;
}

/** Exponential backoff: how long to wait, once `retries` retries have been made. */
export function backoffMs(retries: number, { firstMs, maxMs, factor = 2 }: Backoff): number {
  // Zero times a power that has overflowed would be NaN.
  return firstMs && Math.min(firstMs * factor ** retries, maxMs);
}
