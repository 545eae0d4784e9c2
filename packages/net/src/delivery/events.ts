import { findStream } from '../byte-stream.js';
import type { NetEvent } from '../contracts.js';
import { codeOf, failure, outcomeOfThrow, undelivered } from '../failures.js';
import { exactRequest, type IRQ, type IRS } from '../messages.js';
import type { EmitOptions, SendOptions } from '../messenger.js';
import { NetError } from '../net-error.js';
import { detailsOf, type Parsed } from '../schema.js';
import { Call, type Origin } from './call.js';
import type { Delivery } from './delivery.js';
import type { Dispatcher } from './dispatcher.js';
import type { Endpoint } from './endpoint.js';

// A listener outlives its emitter, and only a shutdown cancels it.
const LISTENING: SendOptions = { detached: true, waitOnCancel: true };

export interface ListenerName {
  readonly event: string;
  readonly listener: string;
}

export type DeliveryOptions = Pick<SendOptions, 'timeout' | 'signal' | 'throwOriginalError'>;

export interface PublishOptions extends Pick<SendOptions, 'timeout' | 'signal'> {
  /** The broker stores one event for each id, within its window for duplicates. */
  readonly id: string;
  /** The listeners that get the event some other way. */
  readonly except: readonly string[];
}

/** A transport's acknowledged delivery of events, which the outbox uses. */
export interface AcknowledgedEvents {
  listeners(): Promise<ListenerName[]>;
  /** Error responses resolve. */
  sendTo(listener: string, irq: IRQ, origin: Origin, options: DeliveryOptions): Promise<IRS>;
  /** Rejects with an error IRS. */
  publish(irq: IRQ, origin: Origin, options: PublishOptions): Promise<void>;
}

/** Fans each event out to its listeners. */
export class Events {
  /** Set by the transport, if there is one. */
  remote: AcknowledgedEvents | undefined;
  readonly #dispatcher: Dispatcher;

  constructor(dispatcher: Dispatcher) {
    this.#dispatcher = dispatcher;
  }

  async emit(
    event: NetEvent,
    body: unknown,
    options: EmitOptions = {},
    from?: Delivery,
  ): Promise<void> {
    if (event?.kind !== 'event') {
      throw new NetError('INVALID_OPTION', 'emit takes an event that defineEvent has made.');
    }
    const dispatcher = this.#dispatcher;
    const header = { ...options.header, to: event.name };
    const irq = from ? from.nestedRequest(header, body) : exactRequest(header, body);
    const origin = dispatcher.originOf(header, from);
    const [stream, src = ''] = findStream(body) ?? [];
    if (stream) throw failure('UNSENDABLE', { src, err: 'An event cannot carry a stream' });

    // Each listener parses the body again, and so gets a copy of its own.
    let parsed: Parsed | undefined;
    try {
      const parsing = event.request?.['~standard'].validate(body);
      parsed = parsing instanceof Promise ? await parsing : parsing;
    } catch (thrown) {
      throw outcomeOfThrow(dispatcher.logger, `The schema of ${event.name} failed`, thrown);
    }
    if (parsed?.issues) throw failure('INVALID_BODY', ...detailsOf(parsed.issues));

    const listeners = this.#localListeners(event.name);
    const refusal =
      dispatcher.refusalOf(origin) ??
      dispatcher.strict?.refusalOf(irq) ??
      dispatcher.link?.publish(irq, origin, listeners);
    if (refusal) throw refusal;

    const running = listeners.map((listener) => this.deliver(listener, irq, origin));
    if (options.wait) await Promise.all(running);
  }

  /** Runs one listener, here or on one replica, and answers as a service would. */
  async sendTo(address: string, irq: IRQ, options: DeliveryOptions): Promise<IRS> {
    const dispatcher = this.#dispatcher;
    const origin = dispatcher.originOf(irq.header, undefined);
    const listeners = dispatcher.directory.listeners.get(irq.header.to!);
    const listener = listeners?.find((each) => each.address === address);
    const call = new Call(irq.withHeader({ ...irq.header }), options, origin);
    const irs = listener
      ? await dispatcher.runUnobserved(call, listener)
      : (dispatcher.refusalOf(origin) ??
        (await this.remote?.sendTo(address, irq, origin, options)) ??
        undelivered('NOT_FOUND', `There is no listener ${address} of ${irq.header.to}`));
    if (irs.ok) return irs;
    throw options.throwOriginalError && call.crash?.irs === irs ? call.crash.error : irs;
  }

  /** As `emit`, but it waits for the broker, and rejects if that is away. */
  async publish(irq: IRQ, options: PublishOptions): Promise<void> {
    const origin = this.#dispatcher.originOf(irq.header, undefined);
    const refusal = this.#dispatcher.refusalOf(origin);
    if (refusal) throw refusal;
    const { except } = options;
    const local = this.#localListeners(irq.header.to!).filter(
      ({ address }) => !except.includes(address),
    );
    const handled = [...except, ...local.map(({ address }) => address)];
    await this.remote?.publish(irq, origin, { ...options, except: handled });
    for (const listener of local) void this.deliver(listener, irq, origin);
  }

  /** Runs one listener in a request of its own. Nobody hears its answer, so a failure is logged. */
  async deliver(listener: Endpoint, irq: IRQ, origin: Origin): Promise<void> {
    const call = new Call(irq.withHeader({ ...irq.header }), LISTENING, origin);
    const irs = await this.#dispatcher.runUnobserved(call, listener);
    const logged = codeOf(irs) === 'INTERNAL_ERROR' && irs.header.id !== undefined;
    if (irs.ok || logged) return;
    this.#dispatcher.logger.error(
      `${listener.address} failed on ${irq.header.to} with status ${irs.status}`,
      irs.body,
    );
  }

  /** A durable listener gets even this process's events from the broker, which keeps them for it. */
  #localListeners(event: string): Endpoint[] {
    const listeners = this.#dispatcher.directory.listeners.get(event) ?? [];
    return listeners.filter(({ durable }) => !durable);
  }
}
