import { setTimeout as sleep } from 'node:timers/promises';
import type { Msg } from '@nats-io/transport-node';
import { parseAddress, splitAddress } from '../address.js';
import { Call, type Origin } from '../delivery/call.js';
import { cancelledBy, deadlinePassed, watchSignal } from '../delivery/cancellation.js';
import type { Endpoint } from '../delivery/endpoint.js';
import type {
  AcknowledgedEvents,
  DeliveryOptions,
  ListenerName,
  PublishOptions,
} from '../delivery/events.js';
import { undelivered } from '../failures.js';
import { exactRequest, type IRQ, IRS } from '../messages.js';
import { startTimer } from '../timer.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import { unsendableRequest, unsendableResponse } from '../wire/wire-error.js';
import { type JetStream, toErrorResponse } from './durable/jetstream.js';
import { type Envelope, decodeEnvelope, originOf, toEnvelope } from './envelopes.js';
import type { Node } from './node.js';
import { isPublished } from './options.js';
import { Quota } from './quota.js';
import { STILL_WORKING, unanswered } from './request-reply.js';
import type { Interest } from './session.js';
import { QUEUE_GROUP, toToken } from './subjects.js';

// For the first answers. Those that come later count from then on.
const DISCOVERY_WAIT = 300;
const REDISCOVER_AFTER = 10_000;
const MAX_KNOWN_LISTENERS = 10_000;
// Room for the header that holds the id.
const HEADER_BYTES = 256;

/**
 * Events for an outbox: to one listener with its response, or to all with the broker's
 * acknowledgement.
 */
export class NatsAcknowledgedEvents implements AcknowledgedEvents {
  readonly #node: Node;
  readonly #jetStream: JetStream;
  readonly #quota: Quota;
  /** Below this subject, nodes tell of their listeners and are asked for them. */
  readonly #registry: string;
  readonly #inbox: string;
  readonly #own: ListenerName[];
  /**
   * Outboxes ask here for the listeners. Optional, since older permissions may forbid the subject.
   */
  readonly #questions: Interest;
  readonly #known = new Map<string, ListenerName>();
  #isListening = false;
  #isServing = false;
  #discovery: Promise<unknown> | undefined;
  #discoveredAt = -Infinity;

  constructor(node: Node, jetStream: JetStream) {
    this.#node = node;
    this.#jetStream = jetStream;
    this.#quota = new Quota(node.limits.events, node.limits.bytes);
    this.#registry = `${node.subjects.prefix}.listeners`;
    this.#inbox = `${node.subjects.inbox}listeners.answer`;
    this.#own = node.offer.listeners
      .filter(({ broadcast, durable }) => !broadcast && !durable)
      .map(({ address, event }) => ({ event: event!.name, listener: address }));
    this.#questions = {
      subject: `${this.#registry}.ask`,
      optional: true,
      ifRefused: 'the outboxes of other nodes cannot retry its listeners',
      receive: ({ reply = '' }) => {
        node.subjects.checkReply(reply);
        node.connection.publish(reply, encode(this.#own, Infinity));
      },
    };
    node.connection.onClient(() => {
      this.#discoveredAt = -Infinity;
      if (this.#isServing) this.announce();
    });
  }

  /** The subscriptions by which this node's listeners are reached one by one. */
  interests(): Interest[] {
    const deliveries = this.#node.offer.listeners
      .filter(({ broadcast }) => !broadcast)
      .map((listener): Interest => ({
        subject: this.#subjectOf(listener.address, listener.event!.name),
        queue: QUEUE_GROUP,
        optional: true,
        after: listener.durable ? undefined : this.#questions,
        receive: (message) => this.#receive(listener, message),
      }));
    return this.#own.length === 0 ? deliveries : [this.#questions, ...deliveries];
  }

  announce(): void {
    this.#isServing = true;
    if (this.#own.length === 0 || this.#node.connection.refuses(this.#questions)) return;
    this.#node.connection.publish(`${this.#registry}.tell`, encode(this.#own, Infinity));
  }

  async listeners(): Promise<ListenerName[]> {
    const { connection } = this.#node;
    if (!connection.up) throw unanswered('offline', 'the listeners', this.#registry);
    this.#listen();
    if (performance.now() - this.#discoveredAt > REDISCOVER_AFTER) {
      // Nodes that started while this one was connected have announced themselves.
      const mayHaveMissed = this.#discoveredAt === -Infinity;
      this.#discoveredAt = performance.now();
      connection.publish(this.#questions.subject, new Uint8Array(), { reply: this.#inbox });
      if (mayHaveMissed) this.#discovery = sleep(DISCOVERY_WAIT).then(() => connection.ping());
    }
    await this.#discovery;
    return [...this.#known.values()].filter(({ event }) => isPublished(this.#node.options, event));
  }

  async sendTo(listener: string, irq: IRQ, origin: Origin, options: DeliveryOptions): Promise<IRS> {
    const { connection, requestReply } = this.#node;
    if (!isPublished(this.#node.options, irq.header.to!)) {
      return undelivered('FORBIDDEN', `${irq.header.to} is not among the events in "publish"`);
    }
    const envelope = toEnvelope(irq, origin);
    if (Number.isFinite(options.timeout)) envelope.timeout = options.timeout;
    const data = this.#encode(envelope, connection.maxPayload);
    const subject = this.#subjectOf(listener, irq.header.to!);
    const limit = limitOf(options);
    const answer = await requestReply
      .send(subject, data, { signal: limit.signal })
      .finally(limit.clear);
    if (answer === 'cancelled') return cancelledBy(limit.signal.reason).irs;
    if (typeof answer === 'string') return unanswered(answer, listener, subject);
    const { header, body } = decode(answer.data) as IRS;
    return new IRS(header, body);
  }

  async publish(irq: IRQ, origin: Origin, options: PublishOptions): Promise<void> {
    const { connection, probes, subjects } = this.#node;
    const to = irq.header.to!;
    if (!isPublished(this.#node.options, to)) return;
    const envelope = {
      ...toEnvelope(irq, origin),
      emitter: subjects.inbox,
      handled: [...options.except],
    };
    const data = this.#encode(envelope, connection.maxPayload - HEADER_BYTES);
    const subject = subjects.event(...parseAddress(to));

    if (!(await this.#jetStream.storesEvents())) {
      const result = await probes.send(subject, data);
      if (result === 'delivered' || result === 'no responders') return;
      throw unanswered(result === 'forbidden' ? result : 'offline', to, subject);
    }
    const limit = limitOf(options);
    try {
      await this.#jetStream.store(subject, data, { 'Nats-Msg-Id': options.id }, limit.signal);
    } catch (error) {
      this.#jetStream.forgetStream();
      throw toErrorResponse(error);
    } finally {
      limit.clear();
    }
  }

  #encode(envelope: Envelope, maxBytes: number): Uint8Array {
    try {
      return encode(envelope, maxBytes);
    } catch (error) {
      throw unsendableRequest(error);
    }
  }

  #subjectOf(listener: string, event: string): string {
    const tokens = [...parseAddress(listener), ...parseAddress(event)].map(toToken);
    return `${this.#node.subjects.prefix}.listener.${tokens.join('.')}`;
  }

  #listen(): void {
    if (this.#isListening) return;
    this.#isListening = true;
    const receive = ({ data }: Msg): void => {
      if (data.length > 0) this.#learn(decode(data) as ListenerName[]);
    };
    const subjects = [`${this.#registry}.tell`, this.#inbox];
    void this.#node.connection.subscribe(
      subjects.map((subject) => ({ subject, optional: true, receive })),
    );
  }

  #learn(names: readonly ListenerName[]): void {
    for (const { event, listener } of names) {
      const isValid = splitAddress(event) && splitAddress(listener);
      if (!isValid || this.#known.size >= MAX_KNOWN_LISTENERS) continue;
      this.#known.set(`${event} ${listener}`, { event, listener });
    }
  }

  #receive(listener: Endpoint, { reply = '', data }: Msg): void {
    const { connection, dispatcher, subjects, heartbeat, name } = this.#node;
    subjects.checkReply(reply);
    const envelope = decodeEnvelope(data);
    const answer = ({ header, body }: IRS): void =>
      void connection.publish(reply, encode({ header, body }, connection.maxPayload));
    if (!this.#quota.take(data.length)) {
      const why = `The node ${name} holds as many events as its limits allow`;
      return answer(listener.refuse(undelivered('BUSY', why)));
    }
    const irq = exactRequest({ ...envelope.header, to: listener.event!.name }, envelope.body);
    const origin = originOf(envelope, subjects.nodeOf(reply), dispatcher.directory);
    const call = new Call(irq, { timeout: envelope.timeout, waitOnCancel: true }, origin);
    const ticker = setInterval(() => connection.publish(reply, STILL_WORKING), heartbeat).unref();
    void dispatcher.runUnobserved(call, listener).then((irs) => {
      clearInterval(ticker);
      this.#quota.release(data.length);
      try {
        answer(irs);
      } catch (error) {
        answer(unsendableResponse(dispatcher.logger, listener.address, error));
      }
    });
  }
}

/** One signal for a time-out and a signal. `AbortSignal.any` would leak on a long-lived one. */
function limitOf({ timeout = Infinity, signal }: DeliveryOptions): {
  signal: AbortSignal;
  clear(): void;
} {
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal?.reason);
  if (signal?.aborted) abort();
  const stops = [
    signal && watchSignal(signal, abort),
    startTimer(timeout, () => controller.abort(deadlinePassed().reason)),
  ];
  return { signal: controller.signal, clear: () => stops.forEach((stop) => stop?.()) };
}
