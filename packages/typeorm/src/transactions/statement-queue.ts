import { AsyncLocalStorage } from 'node:async_hooks';
import type { RowStream } from '../connections/row-stream.js';

/** The statement whose `beforeQuery` or `afterQuery` subscribers are running. */
const around = new AsyncLocalStorage<{ queue: StatementQueue | undefined }>();

/** Sends a transaction's statements one at a time, in order, and knows when none is left. */
export class StatementQueue {
  /** How many have been added in all. */
  count = 0;
  /** A stream whose statement is in the queue, and ends only when its rows have been read. */
  #stream: RowStream | undefined;
  #nextStream: RowStream | undefined;
  #inFlight = 0;
  #last: Promise<unknown> | undefined;
  #onIdle: (() => void)[] = [];

  get busy(): boolean {
    return this.#inFlight > 0;
  }

  /** Whether the caller is a subscriber of the running statement, which waits for it. */
  get reentered(): boolean {
    return around.getStore()?.queue === this;
  }

  /** `observed` says that subscribers to queries may send statements of their own during `send`. */
  async add<T>(
    send: () => Promise<T>,
    observed = false,
    failed?: (error: unknown) => void,
  ): Promise<T> {
    this.count++;
    this.#stream?.buffer();
    this.#stream = this.#nextStream;
    this.#nextStream = undefined;
    this.#inFlight++;
    try {
      if (observed && this.reentered) return await send();
      const next = observed ? () => this.#observe(send) : send;
      const last = this.#inFlight > 1 ? this.#last : undefined;
      return await (this.#last = last ? last.then(next, next) : next());
    } catch (error) {
      failed?.(error);
      throw error;
    } finally {
      if (--this.#inFlight === 0 && this.#onIdle.length > 0)
        for (const resolve of this.#onIdle.splice(0)) resolve();
    }
  }

  /** Says that the next statement to be added feeds `rows`. */
  expectStream(rows: RowStream): void {
    this.#nextStream = rows;
  }

  idle(): Promise<void> {
    this.#stream?.buffer();
    return new Promise((resolve) => this.#onIdle.push(resolve));
  }

  async #observe<T>(send: () => Promise<T>): Promise<T> {
    const mark: { queue: StatementQueue | undefined } = { queue: this };
    try {
      return await around.run(mark, send);
    } finally {
      mark.queue = undefined;
    }
  }
}
