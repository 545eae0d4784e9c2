import type { Route } from '../contracts.js';
import type { IRQ, IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { startTimer } from '../timer.js';
import { type Cancellation, cancelledBy, deadlinePassed, watchSignal } from './cancellation.js';

export type Via = 'local' | 'http' | 'nats';

/** Where a call comes from. Scopes are checked against this, never against a header. */
export interface Origin {
  readonly via: Via;
  readonly cell?: { readonly name: string; readonly space: string | undefined } | undefined;
  readonly node?: string | undefined;
  /** How many sends enclose this one. */
  readonly depth: number;
  /** The call whose handler makes this one. */
  readonly parent?: Call | undefined;
}

/** The result of some work, error responses included. As a promise it never rejects. */
export type Outcome = IRS | Promise<IRS>;

type Watcher = (cancellation: Cancellation) => void;

/**
 * One send, from its start until its work has ended, which may be after the caller was answered.
 * Signals, timers and links are made only on demand: most calls need none.
 */
export class Call {
  irq: IRQ;
  readonly options: SendOptions;
  readonly origin: Origin;
  /** The contract that the caller holds, if it holds one. */
  readonly route: Route | undefined;
  /** Made by a handler that was already cancelled, so a shutdown spares it as long as it can. */
  readonly isCleanUp: boolean;
  cancellation: Cancellation | undefined;
  /** What the handler threw, with the 500 that stands for it. */
  crash: { readonly error: unknown; readonly irs: IRS } | undefined;
  answered = false;
  finished = false;
  lostProgress = false;

  readonly #deadline: number;
  readonly #leader: Call | undefined;
  #watchers: Set<Watcher> | undefined;
  #controller: AbortController | undefined;
  #answer: ((irs: IRS) => void) | undefined;
  #links: (() => void)[] | undefined;

  constructor(irq: IRQ, options: SendOptions, origin: Origin, route?: Route) {
    const { parent } = origin;
    const timeout = options.timeout ?? route?.timeout;
    this.irq = irq;
    this.options = options;
    this.origin = origin;
    this.route = route;
    this.isCleanUp = parent !== undefined && (parent.isCleanUp || !!parent.cancellation);
    this.#leader = options.detached ? undefined : parent;
    const inherited = this.#leader ? this.#leader.#deadline : Infinity;
    this.#deadline =
      timeout === undefined ? inherited : Math.min(inherited, performance.now() + timeout);
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.cancellation) this.#controller.abort(this.cancellation.reason);
    }
    return this.#controller.signal;
  }

  timeLeft(): number {
    return this.#deadline === Infinity ? Infinity : Math.max(0, this.#deadline - performance.now());
  }

  /** Takes note of a cancellation that came while nothing was watching for one. */
  poll(): Cancellation | undefined {
    const { signal } = this.options;
    if (this.#leader?.cancellation) this.cancel(this.#leader.cancellation);
    else if (signal?.aborted) this.cancel(cancelledBy(signal.reason));
    else if (this.timeLeft() === 0) this.#expire();
    return this.cancellation;
  }

  /** For work that did not end at once: watches for cancellation, and calls `answer` once. */
  follow(answer: (irs: IRS) => void): void {
    this.#answer = answer;
    const cancellation = this.poll();
    if (cancellation) {
      if (!this.options.waitOnCancel) this.answer(cancellation.irs);
      return;
    }
    const { signal } = this.options;
    if (this.#leader) this.#link(this.#leader.onCancel((cause) => this.cancel(cause)));
    if (signal) this.#link(watchSignal(signal, () => this.cancel(cancelledBy(signal.reason))));
    if (this.#deadline !== Infinity) this.#link(startTimer(this.timeLeft(), () => this.#expire()));
  }

  /** Returns the function that stops watching. */
  onCancel(watcher: Watcher): () => void {
    const watchers = (this.#watchers ??= new Set());
    watchers.add(watcher);
    return () => void watchers.delete(watcher);
  }

  cancel(cancellation: Cancellation): void {
    if (this.cancellation || this.finished) return;
    this.cancellation = cancellation;
    this.#unlink();
    if (!this.options.waitOnCancel) this.answer(cancellation.irs);
    // Nested calls first: one that was also given this signal should still learn the true cause.
    for (const watcher of this.#watchers ?? []) watcher(cancellation);
    this.#controller?.abort(cancellation.reason);
  }

  answer(irs: IRS): void {
    if (this.answered || !this.#answer) return;
    this.answered = true;
    this.#answer(irs);
  }

  finish(irs: IRS): void {
    this.finished = true;
    this.#unlink();
    this.answer(irs);
    this.answered = true;
  }

  /** An inherited deadline ends its owner first, so that no timer's luck decides who notices. */
  #expire(): void {
    const leader = this.#leader;
    if (this.cancellation) return;
    if (leader && leader.#deadline === this.#deadline) leader.#expire();
    this.cancel(leader?.cancellation ?? deadlinePassed());
  }

  #link(undo: () => void): void {
    (this.#links ??= []).push(undo);
  }

  #unlink(): void {
    if (!this.#links) return;
    for (const undo of this.#links) undo();
    this.#links = undefined;
  }
}
