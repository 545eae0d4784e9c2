import { watchSignal } from '@cellwork/net/internal';
import type { Interrupt } from '../connections/interrupt.js';
import { TypeOrmError } from '../errors.js';
import type { TransactionOptions } from './options.js';

type Listener = (reason: unknown) => void;

export interface Cancellable {
  /** Calls at once if it is already cancelled. Returns the function that stops listening. */
  onCancel(listener: Listener): () => void;
}

/** Fires an interrupt when a time limit passes, or a signal or a request aborts, until stopped. */
export class Watchdog {
  readonly #interrupt: Interrupt;
  readonly #timeout: number | undefined;
  readonly #deadline: number;
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #leaveSignal: (() => void) | undefined;
  readonly #leaveRequest: (() => void) | undefined;

  constructor(
    interrupt: Interrupt,
    { timeout, signal }: TransactionOptions,
    request?: Cancellable,
  ) {
    this.#interrupt = interrupt;
    this.#timeout = timeout;
    this.#deadline = timeout === undefined ? Infinity : performance.now() + timeout;
    if (timeout !== undefined) this.#timer = setTimeout(() => this.#timeOut(), timeout);
    const cancel: Listener = (reason) => {
      const message = 'The transaction was cancelled and rolled back.';
      interrupt.fire(new TypeOrmError('TRANSACTION_CANCELLED', message, reason));
    };
    if (signal?.aborted) cancel(signal.reason);
    this.#leaveSignal = signal && watchSignal(signal, () => cancel(signal.reason));
    this.#leaveRequest = request?.onCancel(cancel);
  }

  /** Synchronous work, such as SQLite's, can overrun without the timer firing. */
  checkClock(): void {
    if (this.#timer && performance.now() > this.#deadline) this.#timeOut();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#leaveSignal?.();
    this.#leaveRequest?.();
  }

  #timeOut(): void {
    const message = `The transaction timed out after ${this.#timeout} ms and was rolled back.`;
    this.#interrupt.fire(new TypeOrmError('TRANSACTION_TIMEOUT', message));
  }
}
