import { findStream } from '../byte-stream.js';
import type { Route } from '../contracts.js';
import type { IRQ, IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { startTimer } from '../timer.js';
import { type Cancellation, cancelledBy, deadlinePassed, watchSignal } from './cancellation.js';
import { Bag, type BagEntry } from './bag.js';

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

/** What a caller makes of an outcome: it returns a value or throws. */
export type Conclude<T> = (irs: IRS, call: Call) => T;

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
  /** The other node that the call went to, once the transport knows it. */
  node: string | undefined;
  /** The last error that a nested call threw at this one's handler, and where that came from. */
  nestedFailure: { readonly irs: IRS; readonly source: string } | undefined;
  /** The promise of a local handler that is at work. */
  handling: Promise<IRS> | undefined;
  /** Set where nothing stands between that promise and the caller, so the handler ends the call. */
  isDirect = false;
  /** Its place among the calls in flight. */
  inFlight: BagEntry<Call> | undefined;

  #deadline: number;
  readonly #leader: Call | undefined;
  #watchers: Bag<Watcher | Call> | undefined;
  /** This call's place among its leader's watchers. */
  #entry: BagEntry<Watcher | Call> | undefined;
  #controller: AbortController | undefined;
  #conclude: Conclude<unknown> | undefined;
  #resolve: ((value: never) => void) | undefined;
  #reject: ((thrown: unknown) => void) | undefined;
  #finishListeners: Set<() => void> | undefined;
  #stopSignal: (() => void) | undefined;
  #stopTimer: (() => void) | undefined;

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

  /** For work that did not end at once: watches for cancellation, and gives the caller's promise. */
  follow<T>(conclude: Conclude<T>): Promise<T> {
    this.#conclude = conclude;
    const promise = new Promise<T>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const cancellation = this.poll();
    if (!cancellation) this.#link();
    else if (!this.options.waitOnCancel) this.answer(cancellation.irs);
    return promise;
  }

  /** Returns the function that stops watching. */
  onCancel(watcher: Watcher): () => void {
    const watchers = (this.#watchers ??= new Bag());
    const entry = watchers.add(watcher);
    return () => watchers.delete(entry);
  }

  /** Returns the function that stops listening. */
  onFinish(listener: () => void): () => void {
    const listeners = (this.#finishListeners ??= new Set());
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  /** A deadline is for the answer. A stream that follows it takes as long as its reader needs. */
  liftDeadline(): void {
    this.#stopTimer?.();
    this.#deadline = Infinity;
  }

  cancel(cancellation: Cancellation): void {
    if (this.cancellation || this.finished) return;
    this.cancellation = cancellation;
    this.#unlink();
    if (!this.options.waitOnCancel) this.answer(cancellation.irs);
    // Nested calls first: one that was also given this signal should still learn the true cause.
    for (const watcher of this.#watchers?.list() ?? []) {
      if (watcher instanceof Call) watcher.cancel(cancellation);
      else watcher(cancellation);
    }
    this.#controller?.abort(cancellation.reason);
    // A handler that waits for the next bytes of its request must wake too.
    void findStream(this.irq.body)?.[0].cancel(cancellation.reason);
  }

  answer(irs: IRS): void {
    if (this.answered || !this.#conclude) return;
    this.answered = true;
    try {
      this.#resolve!(this.#conclude(irs, this) as never);
    } catch (thrown) {
      this.#reject!(thrown);
    }
  }

  finish(irs: IRS): void {
    this.finished = true;
    this.#unlink();
    this.answer(irs);
    this.answered = true;
    if (this.#finishListeners) for (const listener of this.#finishListeners) listener();
  }

  /** An inherited deadline ends its owner first, so that no timer's luck decides who notices. */
  #expire(): void {
    const leader = this.#leader;
    if (this.cancellation) return;
    if (leader && leader.#deadline === this.#deadline) leader.#expire();
    this.cancel(leader?.cancellation ?? deadlinePassed());
  }

  #link(): void {
    const { signal } = this.options;
    if (this.#leader) this.#entry = (this.#leader.#watchers ??= new Bag()).add(this);
    if (signal)
      this.#stopSignal = watchSignal(signal, () => this.cancel(cancelledBy(signal.reason)));
    if (this.#deadline !== Infinity)
      this.#stopTimer = startTimer(this.timeLeft(), () => this.#expire());
  }

  #unlink(): void {
    if (this.#entry) this.#leader!.#watchers!.delete(this.#entry);
    this.#stopSignal?.();
    this.#stopTimer?.();
    this.#entry = this.#stopSignal = this.#stopTimer = undefined;
  }
}
