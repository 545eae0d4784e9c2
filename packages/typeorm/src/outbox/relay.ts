import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { settlesWithin } from '../connections/interrupt.js';
import { codeOf, describe } from '../errors.js';
import { runDetached } from '../transactions/context.js';
import { type Courier, deliver, OVERTIME } from './delivery.js';

export interface FlushResult {
  delivered: number;
  failed: number;
  /** Messages still waiting, due or not. Those set aside are not counted. */
  pending: number;
}

/** How long closing waits for running deliveries before it cancels them. */
const CLOSE_GRACE = 5000;

/** Moves one source's due messages to their services. */
export class Relay {
  readonly #courier: Courier;
  readonly #running = new Set<Promise<void>>();
  readonly #controllers = new Set<AbortController>();
  readonly #totals = { delivered: 0, failed: 0 };
  #claiming: Promise<unknown> = Promise.resolve();
  #started = false;
  #stopped = false;
  #woken = false;
  #endNap: (() => void) | undefined;

  constructor(courier: Courier) {
    this.#courier = courier;
  }

  start(): void {
    if (this.#started || !this.#courier.settings.relay) return;
    this.#started = true;
    void runDetached(() => this.#poll());
  }

  /** Makes the background relay look now. */
  wake(): void {
    this.#woken = true;
    this.#endNap?.();
  }

  async flush(timeout: number | undefined): Promise<FlushResult> {
    const before = { ...this.#totals };
    const controller = this.#controller();
    const { signal } = controller;
    const timer = timeout === undefined ? undefined : setTimeout(() => controller.abort(), timeout);
    const timeUp = new Promise((resolve) => signal.addEventListener('abort', resolve));
    try {
      while (!signal.aborted) {
        const seen = this.#totals.delivered + this.#totals.failed;
        await this.#fill(signal).catch((error: unknown) => {
          if (!signal.aborted) throw error;
        });
        if (this.#running.size > 0) await Promise.race([...this.#running, timeUp]);
        else if (seen === this.#totals.delivered + this.#totals.failed) break;
        await nextTurn();
      }
      if (signal.aborted) await settlesWithin(Promise.all(this.#running), OVERTIME);
    } finally {
      clearTimeout(timer);
      controller.abort();
      this.#controllers.delete(controller);
    }
    const limits = timeout === undefined ? {} : { timeout: Math.max(timeout, OVERTIME) };
    const pending = await this.#courier.store.countPending(limits);
    const { delivered, failed } = this.#totals;
    return { delivered: delivered - before.delivered, failed: failed - before.failed, pending };
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.wake();
    await settlesWithin(Promise.all(this.#running), CLOSE_GRACE);
    for (const controller of this.#controllers) controller.abort();
    await this.#claiming;
    await Promise.all(this.#running);
  }

  async #poll(): Promise<void> {
    const { logger, settings } = this.#courier;
    const { signal } = this.#controller();
    let failing = false;
    while (!this.#stopped) {
      this.#woken = false;
      try {
        await this.#fill(signal);
        failing = false;
      } catch (error) {
        if (this.#stopped || codeOf(error) === 'SOURCE_CLOSED') return;
        if (!failing)
          logger.warn(`The outbox cannot be read, and keeps trying: ${describe(error)}`);
        failing = true;
      }
      // SQLite and local services never yield, so a backlog would starve the event loop.
      await (this.#woken ? nextTurn() : this.#nap(settings.pollInterval));
    }
  }

  #nap(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms).unref();
      this.#endNap = () => {
        clearTimeout(timer);
        setImmediate(resolve);
      };
    });
  }

  /** Claims as many messages as there is room for, and starts them. One claim runs at a time. */
  #fill(signal: AbortSignal): Promise<void> {
    const { store, settings, network } = this.#courier;
    const claim = async (): Promise<void> => {
      const room = settings.concurrency - this.#running.size;
      if (room <= 0 || this.#stopped || !network.open) return;
      for (const row of await store.claim(room, settings.lease, { signal })) {
        const delivery = deliver(this.#courier, row, signal).then((delivered) => {
          this.#totals[delivered ? 'delivered' : 'failed']++;
          this.#running.delete(delivery);
          this.wake();
        });
        this.#running.add(delivery);
      }
    };
    const filled = this.#claiming.then(claim);
    this.#claiming = filled.catch(() => {});
    return filled;
  }

  #controller(): AbortController {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    this.#controllers.add(controller);
    return controller;
  }
}
