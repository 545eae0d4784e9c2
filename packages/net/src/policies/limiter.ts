import { isStream } from '../byte-stream.js';
import type { Call, Outcome } from '../delivery/call.js';
import type { RouteStats } from '../delivery/stats.js';
import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';

/** Bounds how many requests of a route one process handles at a time. */
export interface ConcurrencyPolicy {
  readonly limit: number;
  /** How many more may wait, in order of arrival. The rest get 429. Default: 100. */
  readonly queue?: number;
}

export class Limiter {
  readonly #limit: number;
  readonly #capacity: number;
  readonly #waiting = new Set<() => void>();
  #running = 0;

  constructor({ limit, queue = 100 }: ConcurrencyPolicy) {
    this.#limit = limit;
    this.#capacity = queue;
  }

  /** A slot is held until the handler, or its stream, really ends, even if its caller has left. */
  async run(call: Call, stats: RouteStats, work: () => Outcome): Promise<IRS> {
    if (this.#running < this.#limit) this.#running++;
    else if (this.#waiting.size >= this.#capacity) {
      stats.refused++;
      return undelivered('BUSY', `${call.irq.header.to} is at its limit, and its queue is full`);
    } else {
      stats.queued++;
      const cancelled = await this.#waitForSlot(call);
      stats.queued--;
      if (cancelled) {
        stats.refused++;
        return cancelled;
      }
    }
    let irs: IRS | undefined;
    try {
      return (irs = await (call.poll()?.irs ?? work()));
    } finally {
      if (isStream(irs?.body)) void irs.body.ended.then(() => this.#release());
      else this.#release();
    }
  }

  #waitForSlot(call: Call): Promise<IRS | undefined> {
    return new Promise((resolve) => {
      const wake = (): void => {
        stopWatching();
        resolve(undefined);
      };
      const stopWatching = call.onCancel(({ irs }) => {
        this.#waiting.delete(wake);
        resolve(irs);
      });
      this.#waiting.add(wake);
    });
  }

  #release(): void {
    const [next] = this.#waiting;
    if (!next) return void this.#running--;
    this.#waiting.delete(next);
    next();
  }
}
