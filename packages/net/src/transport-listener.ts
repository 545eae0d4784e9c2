import type { IRQ, IRS } from './messages.js';
import type { SendOptions } from './messenger.js';
import { NetError } from './net-error.js';

export type TransportEvent = 'start' | 'success' | 'fail';

/** One object for all the events of a send. Listeners may keep keys of their own on it. */
export interface TransportContext {
  /** Replace it in `start` to change what is sent. */
  irq: IRQ;
  /** Replace it in `success` or `fail` to change the outcome. */
  irs?: IRS;
  readonly reqOpts: SendOptions;
  /** What a local handler threw, if that caused a 500. */
  originalError?: unknown;
  [key: string]: unknown;
}

type Callback = (context: TransportContext) => unknown;

interface Subscription {
  readonly event: TransportEvent;
  readonly callback: Callback;
  readonly once: boolean;
}

const EVENTS: readonly string[] = ['start', 'success', 'fail'];

/** Watches sends on the caller's side. Listeners are awaited in turn. */
export interface TransportListener {
  /** Returns the function that unsubscribes. */
  on(event: TransportEvent, callback: Callback): () => void;
  /** As `on`, for the next such event only. */
  once(event: TransportEvent, callback: Callback): () => void;
  /** Removes a callback that `on` or `once` added. */
  off(event: TransportEvent, callback: Callback): void;
  /** Removes the callbacks of one event, or of all. */
  removeAllListeners(event?: TransportEvent): void;
}

export class Subscriptions implements TransportListener {
  readonly #all = new Set<Subscription>();

  get any(): boolean {
    return this.#all.size > 0;
  }

  on(event: TransportEvent, callback: Callback): () => void {
    return this.#add({ event, callback, once: false });
  }

  once(event: TransportEvent, callback: Callback): () => void {
    return this.#add({ event, callback, once: true });
  }

  off(event: TransportEvent, callback: Callback): void {
    for (const each of this.#all) {
      if (each.event === event && each.callback === callback) this.#all.delete(each);
    }
  }

  removeAllListeners(event?: TransportEvent): void {
    for (const each of this.#all) {
      if (event === undefined || each.event === event) this.#all.delete(each);
    }
  }

  /** The callbacks that are due, each looked at only when its turn comes. */
  *due(event: TransportEvent): Generator<Callback> {
    for (const each of Array.from(this.#all)) {
      if (each.event !== event || !this.#all.has(each)) continue;
      if (each.once) this.#all.delete(each);
      yield each.callback;
    }
  }

  #add(subscription: Subscription): () => void {
    if (!EVENTS.includes(subscription.event)) {
      throw new NetError(
        'INVALID_OPTION',
        `There is no transport event "${subscription.event}". Use ${EVENTS.join(', ')}.`,
      );
    }
    this.#all.add(subscription);
    return () => void this.#all.delete(subscription);
  }
}

export const processSubscriptions = new Subscriptions();

/**
 * Watches the sends of every network in the process. `network.transportListener` watches one.
 *
 * @example
 * ```ts
 * transportListener.on('fail', ({ irq, irs }) => console.error(irq.header.to, irs?.status));
 * ```
 */
export const transportListener = processSubscriptions as TransportListener;
