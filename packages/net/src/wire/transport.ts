import type { Call, Origin, Outcome } from '../delivery/call.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import type { Endpoint } from '../delivery/endpoint.js';
import type { IRQ, IRS } from '../messages.js';

/** A way to reach cells in other processes, as `nats()` gives it. */
export interface Transport {
  readonly kind: 'transport';
  /** @internal */
  attach(dispatcher: Dispatcher): Link;
}

/** One process on NATS, as `network.nodes()` lists it. */
export interface NodeInfo {
  node: string;
  /** The addresses of the services that it serves over the wire. */
  serves: string[];
  /** Its `meta` option. */
  meta: unknown;
}

/** One network's end of a transport. The core knows no more of it, so it needs no NATS client. */
export interface Link {
  readonly node: string;
  readonly connected: boolean;
  /** Connected, and the broker has confirmed all that this node serves. */
  readonly ready: boolean;
  connect(): Promise<void>;
  serve(): Promise<void>;
  request(call: Call, cell: string, service: string): Outcome;
  /** Gives an error IRS if the event cannot be serialized. `local` listeners get it without the wire. */
  publish(irq: IRQ, origin: Origin, local: readonly Endpoint[]): IRS | undefined;
  nodes(wait: number): Promise<NodeInfo[]>;
  stopServing(): Promise<void>;
  close(): Promise<void>;
}
