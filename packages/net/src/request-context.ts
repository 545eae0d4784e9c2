import type { Call, Via } from './delivery/call.js';

/** Facts about the current request that its sender cannot put in a header. Inject it. */
export class RequestContext {
  readonly #call: Call;

  /** @internal */
  constructor(call: Call) {
    this.#call = call;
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
