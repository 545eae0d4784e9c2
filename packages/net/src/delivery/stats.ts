/** The metrics of one address since this process started, as `network.stats()` gives them. */
export interface RouteStats {
  /** `Cell:Service`, `Cell:Listener`, or the name of an event that this process emits. */
  readonly address: string;
  /** Requests that a handler here has finished, well or badly. */
  handled: number;
  /** Those of them that ended with a status of class 4 or 5. */
  failed: number;
  /** Requests turned away here without running: forbidden, invalid, expired, or past a limit. */
  refused: number;
  /** Handlers that run now. */
  running: number;
  /** Requests that wait here for their turn. */
  queued: number;
  /** Calls made to other nodes. */
  sent: number;
  /** Those of them that wait for their answer. */
  pending: number;
  /** Events that were dropped, and calls that ended in `CONNECTION_LOST`. */
  lost: number;
  /** How long the handlers took, where the network's option `durations` is on. */
  duration: DurationHistogram | undefined;
}

/** A histogram in seconds, in the form that Prometheus uses. */
export interface DurationHistogram {
  count: number;
  sum: number;
  /** For each upper bound, how many took no longer. */
  readonly buckets: { readonly le: number; count: number }[];
}

const BOUNDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60];
// Addresses can come from outside, so their number is capped.
const MAX_OTHERS = 1000;
const OVERFLOW = '(other)';

/** One network's counters. Whoever sees something happen adds to them directly. */
export class Stats {
  readonly #byAddress = new Map<string, RouteStats>();
  readonly #isTimed: boolean;
  #others = 0;

  constructor(isTimed: boolean) {
    this.#isTimed = isTimed;
  }

  /** The counters of a service or a listener of this process. */
  register(address: string): RouteStats {
    const stats = this.#byAddress.get(address) ?? this.#add(address);
    if (this.#isTimed) {
      stats.duration ??= { count: 0, sum: 0, buckets: BOUNDS.map((le) => ({ le, count: 0 })) };
    }
    return stats;
  }

  of(address: string): RouteStats {
    const known = this.#byAddress.get(address);
    if (known) return known;
    if (this.#others++ < MAX_OTHERS) return this.#add(address);
    return this.#byAddress.get(OVERFLOW) ?? this.#add(OVERFLOW);
  }

  /** Copies, by address. */
  read(): RouteStats[] {
    return structuredClone([...this.#byAddress.values()]).sort((a, b) =>
      a.address < b.address ? -1 : 1,
    );
  }

  #add(address: string): RouteStats {
    const stats: RouteStats = {
      address,
      handled: 0,
      failed: 0,
      refused: 0,
      running: 0,
      queued: 0,
      sent: 0,
      pending: 0,
      lost: 0,
      duration: undefined,
    };
    this.#byAddress.set(address, stats);
    return stats;
  }
}

export function recordDuration(histogram: DurationHistogram, seconds: number): void {
  histogram.count++;
  histogram.sum += seconds;
  for (const bucket of histogram.buckets) if (seconds <= bucket.le) bucket.count++;
}
