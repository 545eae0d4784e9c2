import type { Logger } from '@cellwork/di';
import { waitAtMost } from '../timer.js';
import type { Call, Origin } from './call.js';
import { shuttingDown } from './cancellation.js';

/** How long `close()` waits, in milliseconds. `Infinity` is allowed. */
export interface ShutdownOptions {
  /** For running requests to end by themselves, before they are cancelled. Default: 10 000. */
  drain?: number | undefined;
  /** For cancelled handlers to clean up, before they are given up. Default: 5 000. */
  grace?: number | undefined;
}

/** Tracks the running calls, and drains them at shutdown. */
export class InFlight {
  #state: 'open' | 'draining' | 'cancelling' | 'closed' = 'open';
  // A Set that is added to and deleted from at each request keeps rebuilding its table, which costs
  // more than the request. Here each call knows its index, and the last one fills a gap.
  readonly #calls: (Call | undefined)[] = [undefined];
  #size = 0;
  #onIdle: (() => void) | undefined;

  get open(): boolean {
    return this.#state === 'open';
  }

  /** While closing, only work that belongs to an accepted request may start. */
  admits({ parent, via }: Origin): boolean {
    if (this.#state === 'open') return true;
    if (this.#state === 'closed') return false;
    // What the broker had already handed to this node would be lost to the other replicas.
    if (via === 'nats') return this.#state === 'draining';
    return parent !== undefined && !parent.finished;
  }

  add(call: Call): void {
    this.#calls[(call.index = this.#size++)] = call;
  }

  delete(call: Call): void {
    if (call.index < 0) return;
    const calls = this.#calls;
    const last = calls[--this.#size]!;
    if (last !== call) calls[(last.index = call.index)] = last;
    calls[this.#size] = undefined;
    call.index = -1;
    if (this.#onIdle && this.#size === 0) this.#onIdle();
  }

  async close(
    { drain, grace = 5_000 }: ShutdownOptions & { drain: number },
    logger: Logger,
    stopIntake: () => Promise<void> | undefined,
  ): Promise<void> {
    this.#state = 'draining';
    const began = performance.now();
    await stopIntake();
    await this.#idle(Math.max(0, drain - (performance.now() - began)));

    this.#state = 'cancelling';
    const cancellation = shuttingDown();
    for (const call of this.#list()) if (!call.isCleanUp) call.cancel(cancellation);
    await this.#idle(grace);

    this.#state = 'closed';
    if (this.#size === 0) return;
    const names = new Set(this.#list().map((call) => call.irq.header.to));
    logger.warn(`Closing although cancelled requests still run: ${[...names].join(', ')}`);
    for (const call of this.#list()) {
      call.cancel(cancellation);
      call.answer(cancellation.irs);
    }
  }

  /** A copy, so calls may end while it is walked. */
  #list(): Call[] {
    return this.#calls.slice(0, this.#size) as Call[];
  }

  async #idle(limit: number): Promise<void> {
    if (this.#size === 0) return;
    await waitAtMost(limit, new Promise<void>((resolve) => (this.#onIdle = resolve)));
  }
}
