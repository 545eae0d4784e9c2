// What @cellwork/typeorm needs of net's internals. The two packages are
// released together; programs must not import this, as it changes without notice.
import type { Class } from '@cellwork/di';
import type { NetEvent, Route } from './contracts.js';
import type { Delivery } from './delivery/delivery.js';
import type { DeliveryOptions, ListenerName, PublishOptions } from './delivery/events.js';
import type { WrappedRequest } from './delivery/wrappers.js';
import type { IRQ, IRS, RequestHeader } from './messages.js';
import { dispatcherOf, type Network } from './network.js';
import { formatPath } from './schema.js';
import { encode } from './wire/encode.js';
import { WireError } from './wire/wire-error.js';

export { watchSignal } from './delivery/cancellation.js';
export { exactRequest } from './messages.js';
export { waitAtMost } from './timer.js';
export { backoff } from './policies/backoff.js';
export { decode as decodeMessage } from './wire/decode.js';

/** Encodes as the wire does, at any size. Throws a `TypeError` that names what cannot be encoded. */
export function encodeMessage(message: object): Uint8Array {
  try {
    return encode(message, Infinity);
  } catch (cause) {
    if (!(cause instanceof WireError)) throw cause;
    throw new TypeError(`${formatPath(cause.path)}: ${cause.message}`, { cause });
  }
}

/** A request as `Sender` would make it: with the referer, the trace and the forwarded headers. */
export function nestedRequest(from: WrappedRequest, header: RequestHeader, body: unknown): IRQ {
  return (from as Delivery).nestedRequest(header, body);
}

/** The body as it was sent, before a schema parsed it. */
export function sentBody(request: WrappedRequest): unknown {
  return (request as Delivery).call.irq.body;
}

export interface HandlerInfo {
  readonly address: string;
  readonly type: Class;
  readonly route: Route | undefined;
  readonly event: NetEvent | undefined;
  readonly broadcast: boolean;
  readonly durable: boolean;
}

/** The services and listeners of this process, of every driver. */
export function handlersOf(network: Network): HandlerInfo[] {
  return dispatcherOf(network)
    .directory.endpoints()
    .map(({ address, handler, route, event, broadcast, durable }) => ({
      address,
      type: handler,
      route,
      event,
      broadcast,
      durable: durable !== undefined,
    }));
}

export function cellsOf(network: Network): string[] {
  return [...dispatcherOf(network).directory.cells.keys()];
}

/** The listeners that other nodes have told of, but for durable and broadcast ones. */
export async function remoteListeners(network: Network): Promise<ListenerName[]> {
  return (await dispatcherOf(network).events.remote?.listeners()) ?? [];
}

/** Runs one listener of the event `irq.header.to`, here or on one replica. Rejects with its error. */
export function sendToListener(
  network: Network,
  listener: string,
  irq: IRQ,
  options: DeliveryOptions = {},
): Promise<IRS> {
  return dispatcherOf(network).events.sendTo(listener, irq, options);
}

/** Emits to all listeners but `except`. Resolves once the broker has read it, and stored it if it stores. */
export function publishEvent(network: Network, irq: IRQ, options: PublishOptions): Promise<void> {
  return dispatcherOf(network).events.publish(irq, options);
}
