import type { InputOf, NetEvent, ProgressOf, ResponseOf, Route } from './contracts.js';
import type { IRQ, IRS, RequestHeader } from './messages.js';

/** The deadline, cancellation, progress and target of one request. */
export interface SendOptions<Progress = unknown> {
  /** Milliseconds until the handler is aborted and the send fails with 504. No limit by default. */
  timeout?: number | undefined;
  /** Aborts the handler, with the same reason, and fails the send with 499. */
  signal?: AbortSignal | undefined;
  /** Gets each value that the handler passes to `sender.progress`. */
  onProgress?: ((value: Progress) => unknown) | undefined;
  /** On a cancellation or a deadline, abort the handler but wait for its own answer. */
  waitOnCancel?: boolean | undefined;
  /** Inherit neither the cancellation nor the deadline of the current request: for clean-up. */
  detached?: boolean | undefined;
  /** Send to this node, and to no other. */
  node?: string | undefined;
  /** Which of the cell's drivers handles it. Default: `'local'`. */
  driver?: string | undefined;
  /** Reject with what a local handler threw, in place of a logged 500. */
  throwOriginalError?: boolean | undefined;
}

/** The options of `call`: those of `send`, and header items. */
export interface CallOptions<R extends Route = Route> extends SendOptions<ProgressOf<R>> {
  /** Items for the request's header. */
  header?: RequestHeader | undefined;
}

export interface EmitOptions {
  /** Resolve only when the listeners in this process have ended, well or badly. */
  wait?: boolean | undefined;
  /** Items for the header of each listener's request. */
  header?: RequestHeader | undefined;
}

/** The body may be left out where the contract accepts `undefined`. */
export type BodyAndOptions<C extends Route | NetEvent, Options> =
  undefined extends InputOf<C>
    ? [body?: InputOf<C>, options?: Options]
    : [body: InputOf<C>, options?: Options];

/** The ways to send a message. `Sender`, `CellSender` and `Network` all have them. */
export interface Messenger {
  /** Sends a request. Rejects with the IRS if its status is of class 4 or 5. */
  send(irq: IRQ, options?: SendOptions): Promise<IRS>;

  /** Calls a route and gives the response's body. Rejects with the error IRS. */
  call<R extends Route>(
    route: R,
    ...rest: BodyAndOptions<R, CallOptions<R>>
  ): Promise<ResponseOf<R>>;

  /** Hands an event to its listeners. No listener's failure rejects it. */
  emit<E extends NetEvent>(event: E, ...rest: BodyAndOptions<E, EmitOptions>): Promise<void>;
}
