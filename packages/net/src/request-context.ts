import type { Class } from '@cellwork/di';
import type { Route } from './contracts.js';
import type { Call, Via } from './delivery/call.js';
import type { Delivery } from './delivery/delivery.js';
import type { Endpoint } from './delivery/endpoint.js';

/**
 * The current request's service, route, origin and time left, which its sender cannot forge by a
 * header. Inject it.
 */
export class RequestContext {
  readonly #call: Call;
  readonly #endpoint: Endpoint;

  /** @internal */
  constructor({ call, endpoint }: Delivery) {
    this.#call = call;
    this.#endpoint = endpoint;
  }

  /** The class of the service or listener, so that a proxy can read what decorates it. */
  get service(): Class {
    return this.#endpoint.handler;
  }

  /** The service's contract, if it has one. */
  get route(): Route | undefined {
    return this.#endpoint.route;
  }

  /** How this hop arrived: from this process, through the gateway, or over the wire. */
  get via(): Via {
    return this.#call.origin.via;
  }

  /** The name that the sending node gave, if the request came over the wire. */
  get callerNode(): string | undefined {
    return this.#call.origin.node;
  }

  /** Milliseconds until the deadline; `Infinity` if there is none. */
  timeLeft(): number {
    return this.#call.timeLeft();
  }
}
