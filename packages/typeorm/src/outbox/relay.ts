import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { waitAtMost } from '@cellwork/net/internal';
import { codeOf, describe } from '../errors.js';
import type { Source } from '../sources/source.js';
import { type Limits, withOwnTransaction } from '../storage/sql.js';
import { runDetached } from '../transactions/context.js';
import { type Batch, type BatchResult, hasWork, type Outcome, runBatch } from './batch.js';
import { deliver, type DeliveryContext } from './delivery.js';
import { readStats } from './store.js';
import { WorkQueue } from './work-queue.js';

/** What a `flush` has done. Each listener's copy of an event counts as a message. */
export interface FlushResult {
  delivered: number;
  failed: number;
  /** Messages still waiting, due or not. Dead letters are not counted. */
  pending: number;
}

/** How long closing waits for running deliveries before it cancels them. */
const CLOSE_GRACE = 5000;
/** How long a flush's own statements may take after its timeout. */
const FLUSH_GRACE = 1000;
/** Batches that may fail in a row before their outcomes are given up. */
const SAVE_ATTEMPTS = 3;

/** Moves one source's due messages to their services. */
export class Relay {
  readonly #source: Source;
  readonly #context: DeliveryContext;
  readonly #notifyOthers: () => void;
  readonly #queue: WorkQueue;
  readonly #controllers = new Set<AbortController>();
  readonly #totals = { delivered: 0, failed: 0 };
  readonly #sleepers = new Set<() => void>();
  #lastBatch: Promise<unknown> = Promise.resolve();
  #failures = 0;
  #wakes = 0;
  #started = false;
  #stopped = false;

  constructor(source: Source, context: DeliveryContext, notifyOthers: () => void) {
    this.#source = source;
    this.#context = context;
    this.#notifyOthers = notifyOthers;
    this.#queue = new WorkQueue(
      context.settings,
      (row, signal) => deliver(context, row, signal),
      () => this.wake(),
    );
  }

  start(): void {
    if (this.#started) return;
    this.#started = true;
    void runDetached(() => this.#poll());
  }

  /** Makes the background relay, and any flush, look now. */
  wake(): void {
    this.#wakes++;
    for (const awaken of this.#sleepers) awaken();
  }

  async flush(timeout: number | undefined): Promise<FlushResult> {
    const before = { ...this.#totals };
    const controller = this.#controller();
    const { signal } = controller;
    signal.addEventListener('abort', () => this.wake());
    const timer = timeout === undefined ? undefined : setTimeout(() => controller.abort(), timeout);
    try {
      while (!signal.aborted) {
        const wakes = this.#wakes;
        const drained = await this.#saveAndClaim(signal).catch((error: unknown) => {
          if (!signal.aborted) throw error;
        });
        if (drained) break;
        await this.#sleep(this.#queue.held > 0 ? this.#queue.tick : 0, wakes);
      }
    } finally {
      clearTimeout(timer);
      controller.abort();
      this.#controllers.delete(controller);
      if (this.#queue.held > 0) await waitAtMost(FLUSH_GRACE, this.#releaseClaims(signal));
    }
    const limits = timeout === undefined ? {} : { timeout: Math.max(timeout, FLUSH_GRACE) };
    const { pending } = await withOwnTransaction(
      this.#source,
      { ...limits, readOnly: true },
      readStats,
    );
    const { delivered, failed } = this.#totals;
    return { delivered: delivered - before.delivered, failed: failed - before.failed, pending };
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#queue.close();
    this.wake();
    await waitAtMost(CLOSE_GRACE, this.#queue.finished());
    for (const controller of this.#controllers) controller.abort();
    await this.#lastBatch;
    await this.#releaseClaims();
  }

  async #poll(): Promise<void> {
    const { pollInterval } = this.#context.settings;
    const { signal } = this.#controller();
    let failing = false;
    // It goes on after `stop`, to renew the claims of deliveries that are still running.
    while (!signal.aborted && (!this.#stopped || this.#queue.held > 0)) {
      const wakes = this.#wakes;
      try {
        await this.#saveAndClaim(signal);
        failing = false;
      } catch (error) {
        if (this.#stopped || codeOf(error) === 'SOURCE_CLOSED') return;
        if (!failing) {
          this.#source.logger.warn(
            `The outbox cannot be read, and keeps trying: ${describe(error)}`,
          );
        }
        failing = true;
      }
      const pause = this.#queue.held > 0 ? Math.min(pollInterval, this.#queue.tick) : pollInterval;
      await this.#sleep(pause, wakes, true);
    }
  }

  /** Ends early on any `wake` after the count `wakes` was read. */
  async #sleep(ms: number, wakes: number, background = false): Promise<void> {
    if (wakes === this.#wakes) {
      await new Promise<void>((resolve) => {
        const awaken = (): void => {
          clearTimeout(timer);
          this.#sleepers.delete(awaken);
          resolve();
        };
        const timer = setTimeout(awaken, ms);
        if (background) timer.unref();
        this.#sleepers.add(awaken);
      });
    }
    // SQLite and local services never yield, so a backlog would starve the event loop.
    await nextTurn();
  }

  /** Saves what is left once the deliveries under `signal`, or all, have been cancelled. */
  async #releaseClaims(signal?: AbortSignal): Promise<void> {
    await this.#queue.finished(signal);
    this.#failures = SAVE_ATTEMPTS;
    // A failure has been logged.
    await this.#saveAndClaim().catch(() => {});
  }

  /**
   * Saves outcomes and, given a signal to deliver under, claims more. One runs at a time, and so
   * they gather into batches. Resolves with whether there is nothing left to do.
   */
  #saveAndClaim(signal?: AbortSignal): Promise<boolean> {
    const { network, settings, listeners } = this.#context;
    const queue = this.#queue;
    const exchange = async (): Promise<boolean> => {
      const claiming = signal?.aborted === false && !this.#stopped && network.open;
      const { outcomes, renew, capacity } = queue.report();
      const lease = Math.ceil(settings.lease);
      const batch = { outcomes, renew, capacity: claiming ? capacity : 0, lease, listeners };
      const limits = signal ? { signal } : { timeout: CLOSE_GRACE };
      const result = await this.#run(batch, limits).catch((error: unknown) => {
        this.#failedToSave(outcomes, error);
        throw error;
      });
      this.#failures = 0;
      for (const outcome of outcomes) this.#record(outcome);
      queue.forget(outcomes);
      if (signal) queue.add(result.claimed, signal);
      if (result.forOthers) this.#notifyOthers();
      // A flush may be waiting for what another caller's batch has saved.
      if (result.more || (outcomes.length > 0 && this.#controllers.size > 1)) this.wake();
      return queue.held === 0 && !result.more && (capacity > 0 || !claiming);
    };
    const done = this.#lastBatch.then(exchange);
    this.#lastBatch = done.catch(() => {});
    return done;
  }

  async #run(batch: Batch, limits: Limits): Promise<BatchResult> {
    const source = this.#source;
    const needed =
      batch.outcomes.length + batch.renew.length > 0 ||
      (batch.capacity > 0 &&
        // Looking first spares other processes SQLite's write lock when there is nothing to do.
        (source.kind !== 'sqlite' ||
          (await withOwnTransaction(source, { ...limits, readOnly: true }, (sql) =>
            hasWork(sql, batch.listeners),
          ))));
    if (!needed) return { claimed: [], more: false, forOthers: false };
    return withOwnTransaction(source, limits, (sql) => runBatch(sql, batch));
  }

  #record(outcome: Outcome): void {
    if (outcome.kind === 'delivered') this.#totals.delivered++;
    if (outcome.kind !== 'failed') return;
    this.#totals.failed++;
    const { logger } = this.#source;
    const { state, attempts, error } = outcome.decision;
    const subject = `Outbox message ${outcome.row.id}`;
    if (state === 'dead') {
      logger.error(`${subject} is a dead letter after attempt ${attempts}: ${error}`);
    } else logger.warn(`${subject} failed, and will be sent again: ${error}`);
  }

  /** Outcomes stay for the next batch, but not for ever: one of them may be what fails. */
  #failedToSave(outcomes: readonly Outcome[], error: unknown): void {
    if (outcomes.length === 0 || ++this.#failures < SAVE_ATTEMPTS) return;
    this.#failures = 0;
    this.#queue.forget(outcomes);
    this.#source.logger.warn(
      `${outcomes.length} outbox messages will be sent again, as their outcome could not be saved: ${describe(error)}`,
    );
  }

  #controller(): AbortController {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    this.#controllers.add(controller);
    return controller;
  }
}
