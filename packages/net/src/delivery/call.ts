import { findStream } from '../byte-stream.js';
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

/** What a caller makes of an outcome: it returns a value or throws. */
export type Conclude<T> = (irs: IRS, call: Call) => T;

type Watcher = (cancellation: Cancellation) => void;

/** Allocated only for a call with a signal, a deadline or a listener. */
class CallWatchers {
  controller: AbortController | undefined;
  onCancel: Set<Watcher> | undefined;
  onFinish: Set<() => void> | undefined;
  stopSignal: (() => void) | undefined;
  stopTimer: (() => void) | undefined;
}

/**
 * One send, from its start until its work has ended, which may be after the caller was answered.
 * Signals, timers and links are made only on demand: most calls need none.
 */
export class Call {
  declare irq: IRQ;
  declare readonly options: SendOptions;
  declare readonly origin: Origin;
  /** The contract that the caller holds, if it holds one. */
  declare readonly route: Route | undefined;
  /** Made by a handler that was already cancelled, so a shutdown spares it as long as it can. */
  declare readonly isCleanUp: boolean;
  cancellation: Cancellation | undefined;
  answered = false;
  finished = false;
  /** The promise of a local handler that is at work. */
  handling: Promise<IRS> | undefined;
  /**
   * Set if no policy or wrapper is chained to `handling`, so the endpoint can end the call itself.
   */
  isDirect = false;
  /** Its place among the calls in flight, or -1. */
  index = -1;
  /** The other node that the call went to, once the transport knows it. */
  node: string | undefined;

  // These are set on failures alone, and cost other calls nothing.
  /** What the handler threw, with the 500 that stands for it. */
  declare crash: { readonly error: unknown; readonly irs: IRS } | undefined;
  /** The last error that a nested call threw at this one's handler, and where that came from. */
  declare nestedFailure: { readonly irs: IRS; readonly source: string } | undefined;
  declare lostProgress: boolean | undefined;

  #deadline: number | undefined;
  readonly #leader: Call | undefined;
  // The calls that are cancelled with this one are a linked list, which allocates nothing.
  #firstFollower: Call | undefined;
  #previous: Call | undefined;
  #next: Call | undefined;
  #watchers: CallWatchers | undefined;
  #conclude: Conclude<unknown> | undefined;
  #resolve: ((value: never) => void) | undefined;
  #reject: ((thrown: unknown) => void) | undefined;

  constructor(irq: IRQ, options: SendOptions, origin: Origin, route?: Route) {
    const { parent } = origin;
    const timeout = options.timeout ?? route?.timeout;
    this.irq = irq;
    this.options = options;
    this.origin = origin;
    this.route = route;
    this.isCleanUp = parent !== undefined && (parent.isCleanUp || !!parent.cancellation);
    this.#leader = options.detached ? undefined : parent;
    const inherited = this.#leader && this.#leader.#deadline;
    this.#deadline =
      timeout === undefined || timeout === Infinity
        ? inherited
        : Math.min(inherited ?? Infinity, performance.now() + timeout);
  }

  get signal(): AbortSignal {
    const watching = this.#ensureWatchers();
    if (!watching.controller) {
      watching.controller = new AbortController();
      if (this.cancellation) watching.controller.abort(this.cancellation.reason);
    }
    return watching.controller.signal;
  }

  timeLeft(): number {
    return this.#deadline === undefined
      ? Infinity
      : Math.max(0, this.#deadline - performance.now());
  }

  /** Takes note of a cancellation that came while nothing was watching for one. */
  poll(): Cancellation | undefined {
    const { signal } = this.options;
    if (this.#leader?.cancellation) this.cancel(this.#leader.cancellation);
    else if (signal?.aborted) this.cancel(cancelledBy(signal.reason));
    else if (this.#deadline !== undefined && this.timeLeft() === 0) this.#expire();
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
    const watchers = (this.#ensureWatchers().onCancel ??= new Set());
    watchers.add(watcher);
    return () => watchers.delete(watcher);
  }

  /** Returns the function that stops listening. */
  onFinish(listener: () => void): () => void {
    const listeners = (this.#ensureWatchers().onFinish ??= new Set());
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  /** A deadline is for the answer. A stream that follows it takes as long as its reader needs. */
  liftDeadline(): void {
    this.#watchers?.stopTimer?.();
    this.#deadline = undefined;
  }

  cancel(cancellation: Cancellation): void {
    if (this.cancellation || this.finished) return;
    this.cancellation = cancellation;
    this.#unlink();
    if (!this.options.waitOnCancel) this.answer(cancellation.irs);
    // Nested calls first: one that was also given this signal should still learn the true cause.
    while (this.#firstFollower) this.#firstFollower.cancel(cancellation);
    for (const watcher of Array.from(this.#watchers?.onCancel ?? [])) watcher(cancellation);
    this.#watchers?.controller?.abort(cancellation.reason);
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
    this.#watchers?.onFinish?.forEach((listener) => listener());
  }

  /**
   * An inherited deadline expires the parent first, so the result does not depend on timer order.
   */
  #expire(): void {
    const leader = this.#leader;
    if (this.cancellation) return;
    if (leader && leader.#deadline === this.#deadline) leader.#expire();
    this.cancel(leader?.cancellation ?? deadlinePassed());
  }

  #ensureWatchers(): CallWatchers {
    return (this.#watchers ??= new CallWatchers());
  }

  #link(): void {
    const leader = this.#leader;
    if (leader) {
      const next = (this.#next = leader.#firstFollower);
      if (next) next.#previous = this;
      leader.#firstFollower = this;
    }
    if (this.options.signal || this.#deadline !== undefined) this.#startWatching();
  }

  #startWatching(): void {
    const { signal } = this.options;
    const watching = this.#ensureWatchers();
    if (signal) {
      watching.stopSignal = watchSignal(signal, () => this.cancel(cancelledBy(signal.reason)));
    }
    if (this.#deadline !== undefined) {
      watching.stopTimer = startTimer(this.timeLeft(), () => this.#expire());
    }
  }

  #unlink(): void {
    const leader = this.#leader;
    if (leader) {
      const previous = this.#previous;
      const next = this.#next;
      if (previous) previous.#next = next;
      else if (leader.#firstFollower === this) leader.#firstFollower = next;
      if (next) next.#previous = previous;
      this.#previous = this.#next = undefined;
    }
    const watching = this.#watchers;
    if (!watching) return;
    watching.stopSignal?.();
    watching.stopTimer?.();
    watching.stopSignal = watching.stopTimer = undefined;
  }
}
