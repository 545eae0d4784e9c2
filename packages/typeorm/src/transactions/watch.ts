import type { Interrupt } from '../connections/interrupt.js';
import { TypeOrmError } from '../errors.js';

/** Fires an interrupt when a time limit passes or a signal aborts, until stopped. */
export class Watch {
  readonly #interrupt: Interrupt;
  readonly #timeout: number | undefined;
  readonly #deadline: number;
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #signals: readonly (AbortSignal | undefined)[];

  constructor(
    interrupt: Interrupt,
    timeout: number | undefined,
    signals: readonly (AbortSignal | undefined)[],
  ) {
    this.#interrupt = interrupt;
    this.#timeout = timeout;
    this.#signals = signals;
    this.#deadline = timeout === undefined ? Infinity : performance.now() + timeout;
    if (timeout !== undefined) this.#timer = setTimeout(() => this.#timeOut(), timeout);
    for (const signal of signals) {
      if (signal?.aborted) this.#cancel(signal);
      else if (signal) listenersOf(signal).add(this);
    }
  }

  /** Work that never yields, as SQLite's does not, can overrun without the timer firing. */
  checkClock(): void {
    if (this.#timer && performance.now() > this.#deadline) this.#timeOut();
  }

  stop(): void {
    clearTimeout(this.#timer);
    for (const signal of this.#signals) if (signal) watches.get(signal)?.delete(this);
  }

  static cancelAll(signal: AbortSignal): void {
    for (const watch of watches.get(signal) ?? []) watch.#cancel(signal);
  }

  #timeOut(): void {
    const message = `The transaction timed out after ${this.#timeout} ms and was rolled back.`;
    this.#interrupt.fire(new TypeOrmError('TRANSACTION_TIMEOUT', message));
  }

  #cancel(signal: AbortSignal): void {
    const message = 'The transaction was cancelled and rolled back.';
    this.#interrupt.fire(new TypeOrmError('TRANSACTION_CANCELLED', message, signal.reason));
  }
}

// One listener a signal: Node warns of a leak when a request's transactions add more than ten.
const watches = new WeakMap<AbortSignal, Set<Watch>>();

function listenersOf(signal: AbortSignal): Set<Watch> {
  let set = watches.get(signal);
  if (!set) {
    watches.set(signal, (set = new Set()));
    signal.addEventListener('abort', () => Watch.cancelAll(signal));
  }
  return set;
}
