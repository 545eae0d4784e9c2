import type { NetEvent, ResponseOf, Route } from './contracts.js';
import type { Delivery } from './delivery/delivery.js';
import type { IRQ, IRS } from './messages.js';
import type {
  BodyAndOptions,
  CallOptions,
  EmitOptions,
  Messenger,
  SendOptions,
} from './messenger.js';
import type { SchemaInput } from './schema.js';

/**
 * Calls other services on behalf of the current request. Inject it. It sets `referer`, and passes
 * on the deadline, the cancellation and the trace. Write `Sender<typeof MyRoute>` to type
 * `progress`.
 *
 * @example
 * ```ts
 * @Service()
 * class Welcome {
 *   constructor(private sender: Sender) {}
 *   handle() {
 *     return this.sender.call(Greet, { name: 'Ada' });
 *   }
 * }
 * ```
 */
export class Sender<Own extends Route = Route> implements Messenger {
  readonly #from: Delivery;

  /** @internal */
  constructor(from: Delivery) {
    this.#from = from;
  }

  send(irq: IRQ, options?: SendOptions): Promise<IRS> {
    return this.#from.dispatcher.send(irq, options, this.#from);
  }

  call<R extends Route>(
    route: R,
    ...rest: BodyAndOptions<R, CallOptions<R>>
  ): Promise<ResponseOf<R>>;
  call(route: Route, body?: unknown, options?: CallOptions): Promise<unknown> {
    return this.#from.dispatcher.call(route, body, options, this.#from);
  }

  emit<E extends NetEvent>(event: E, ...rest: BodyAndOptions<E, EmitOptions>): Promise<void>;
  emit(event: NetEvent, body?: unknown, options?: EmitOptions): Promise<void> {
    return this.#from.dispatcher.events.emit(event, body, options, this.#from);
  }

  /** Reports to this request's caller, if it listens. Never throws. */
  progress(value: SchemaInput<Own['progress']>): void {
    this.#from.progress(value);
  }
}
