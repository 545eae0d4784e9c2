import type { ResolvedCell } from './cells/cell.js';
import type { NetEvent, ResponseOf, Route } from './contracts.js';
import type { Dispatcher } from './delivery/dispatcher.js';
import type { ShutdownOptions } from './delivery/in-flight.js';
import type { RouteStats } from './delivery/stats.js';
import type { DeliveryWrapper } from './delivery/wrappers.js';
import type { IRQ, IRS } from './messages.js';
import type {
  BodyAndOptions,
  CallOptions,
  EmitOptions,
  Messenger,
  SendOptions,
} from './messenger.js';
import { checkDuration, NetError } from './net-error.js';
import type { TransportListener } from './transport-listener.js';
import type { NodeInfo } from './wire/transport.js';

const dispatchers = new WeakMap<Network, Dispatcher>();

/**
 * Sends to an application's cells from outside a request: `app.get(Network)`, or inject it. It
 * takes the caller from the `referer` header. Inside a request, use `Sender`.
 *
 * @example
 * ```ts
 * const greeting = await app.get(Network).call(Greet, { name: 'Ada' }, { timeout: 2_000 });
 * ```
 */
export class Network implements Messenger {
  readonly #dispatcher: Dispatcher;
  readonly #shutdown: ShutdownOptions;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(dispatcher: Dispatcher, shutdown: ShutdownOptions) {
    this.#dispatcher = dispatcher;
    this.#shutdown = shutdown;
    dispatchers.set(this, dispatcher);
  }

  /** False once a closing network refuses new work. */
  get open(): boolean {
    return this.#dispatcher.inFlight.open;
  }

  /**
   * Whether this process can be called just now, for a readiness check: it has started, it is not
   * closing, and its transport, if it has one, is taking calls.
   */
  get ready(): boolean {
    const { isStarted, link } = this.#dispatcher;
    return isStarted && !this.#closed && (link?.ready ?? true);
  }

  /** This node's name, if there is a transport. */
  get node(): string | undefined {
    return this.#dispatcher.link?.node;
  }

  /** Whether a transport is connected to its broker just now. */
  get connected(): boolean {
    return this.#dispatcher.link?.connected ?? false;
  }

  /** Watches the sends of this network alone. */
  get transportListener(): TransportListener {
    return this.#dispatcher.subscriptions;
  }

  send(irq: IRQ, options?: SendOptions): Promise<IRS> {
    return this.#dispatcher.send(irq, options);
  }

  call<R extends Route>(
    route: R,
    ...rest: BodyAndOptions<R, CallOptions<R>>
  ): Promise<ResponseOf<R>>;
  call(route: Route, body?: unknown, options?: CallOptions): Promise<unknown> {
    return this.#dispatcher.call(route, body, options);
  }

  emit<E extends NetEvent>(event: E, ...rest: BodyAndOptions<E, EmitOptions>): Promise<void>;
  emit(event: NetEvent, body?: unknown, options?: EmitOptions): Promise<void> {
    return this.#dispatcher.events.emit(event, body, options);
  }

  /** A cell of this process. */
  getCell(name: string): ResolvedCell | undefined {
    return this.#dispatcher.directory.cells.get(name);
  }

  /** Counts, durations, queue depths and losses, for each address that this process has met. */
  stats(): RouteStats[] {
    return this.#dispatcher.stats.read();
  }

  /** The nodes that answer within `wait` milliseconds (default 500), this one too, by name. */
  async nodes({ wait = 500 }: { wait?: number } = {}): Promise<NodeInfo[]> {
    checkDuration('wait', wait);
    return (await this.#dispatcher.link?.nodes(wait)) ?? [];
  }

  /**
   * Runs each handler, listener and progress callback of this process inside `wrap`: the place to
   * leave or enter an AsyncLocalStorage. Returns the function that removes it.
   */
  aroundDelivery(wrap: DeliveryWrapper): () => void {
    return this.#dispatcher.wrappers.add(wrap);
  }

  /** Refuses new work, drains, cancels the rest and disconnects. `app.close()` does this first. */
  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  async #close(): Promise<void> {
    const { inFlight, link, logger } = this.#dispatcher;
    const began = performance.now();
    const hooks = this.#dispatcher.runCloseHooks();
    if (hooks) await hooks;
    const drain = Math.max(0, this.#dispatcher.drain - (hooks ? performance.now() - began : 0));
    await inFlight.close({ ...this.#shutdown, drain }, logger, () => link?.stopServing());
    await link?.close();
  }
}

/** @internal */
export function dispatcherOf(network: Network): Dispatcher {
  const dispatcher = dispatchers.get(network);
  if (dispatcher) return dispatcher;
  throw new NetError('INVALID_OPTION', 'A Network is needed here: pass app.get(Network).');
}
