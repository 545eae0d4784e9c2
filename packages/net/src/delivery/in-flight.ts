import type { Logger } from '@cellwork/di';
import { waitAtMost } from '../timer.js';
import type { Call, Origin } from './call.js';
import { shuttingDown } from './cancellation.js';
import { Bag } from './bag.js';

/** How long `close()` waits, in milliseconds. `Infinity` is allowed. */
export interface ShutdownOptions {
  /** For running requests to end by themselves, before they are cancelled. Default: 10 000. */
  drain?: number | undefined;
  /** For cancelled handlers to clean up, before they are given up. Default: 5 000. */
  grace?: number | undefined;
}

/** The calls that are running, and the steps by which a network comes to have none. */
export class InFlight {
  #state: 'open' | 'draining' | 'cancelling' | 'closed' = 'open';
  readonly #calls = new Bag<Call>();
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
    call.inFlight = this.#calls.add(call);
  }

  delete(call: Call): void {
    if (call.inFlight) this.#calls.delete(call.inFlight);
    if (this.#onIdle && this.#calls.empty) this.#onIdle();
  }

  async close(
    { drain, grace = 5_000 }: ShutdownOptions & { drain: number },
    logger: Logger,
    stopIntake: () => Promise<void> | undefined,
  ): Promise<void> {
    this.#state = 'draining';
    await stopIntake();
    await this.#idle(drain);

    this.#state = 'cancelling';
    const cancellation = shuttingDown();
    for (const call of this.#calls.list()) if (!call.isCleanUp) call.cancel(cancellation);
    await this.#idle(grace);

    this.#state = 'closed';
    if (this.#calls.empty) return;
    const names = new Set(this.#calls.list().map((call) => call.irq.header.to));
    logger.warn(`Closing although cancelled requests still run: ${[...names].join(', ')}`);
    for (const call of this.#calls.list()) {
      call.cancel(cancellation);
      call.answer(cancellation.irs);
    }
  }

  async #idle(limit: number): Promise<void> {
    if (this.#calls.empty) return;
    await waitAtMost(limit, new Promise<void>((resolve) => (this.#onIdle = resolve)));
  }
}
