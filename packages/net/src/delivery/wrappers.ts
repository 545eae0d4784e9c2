import type { IRQ } from '../messages.js';

/** The request that a wrapper is about to run. Its signal is made when it is first read. */
export interface WrappedRequest {
  /** The service's, or the listener's, own `Cell:Name`. */
  readonly address: string;
  readonly irq: IRQ;
  readonly signal: AbortSignal;
  /**
   * Tells of a cancellation, at once if it has happened, at a small part of the cost of `signal`.
   * Returns the function that stops listening.
   */
  onCancel(listener: (reason: unknown) => void): () => void;
}

/** Must call `run` and return its result. `request` is absent around a progress callback. */
export type DeliveryWrapper = <T>(run: () => T, request?: WrappedRequest) => T;

/**
 * The wrappers of `aroundDelivery`, which run around each handler and progress callback. The last
 * added is outermost.
 */
export class Wrappers {
  #all: { wrap: DeliveryWrapper }[] = [];

  get any(): boolean {
    return this.#all.length > 0;
  }

  add(wrap: DeliveryWrapper): () => void {
    const entry = { wrap };
    this.#all = [...this.#all, entry];
    return () => {
      this.#all = this.#all.filter((each) => each !== entry);
    };
  }

  run<T>(work: () => T, request?: WrappedRequest): T {
    let run = work;
    for (const { wrap } of this.#all) {
      const inner = run;
      run = () => wrap(inner, request);
    }
    return run();
  }
}
