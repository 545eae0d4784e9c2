import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Msg } from '@nats-io/transport-node';
import { parseAddress } from '../address.js';
import type { Call, Origin, Outcome } from '../delivery/call.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import type { Endpoint } from '../delivery/endpoint.js';
import type { IRQ, IRS } from '../messages.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import type { Link, NodeInfo } from '../wire/transport.js';
import { unsendableRequest } from '../wire/wire-error.js';
import { Connection, type Interest } from './connection.js';
import { Discovery } from './discovery.js';
import { ALIVE, REPLIES, seal, UNWANTED } from './envelopes.js';
import { Incoming } from './incoming.js';
import { type Offer, offerOf, offers } from './offer.js';
import type { NatsOptions } from './options.js';
import { Outgoing } from './outgoing.js';
import { splitReply, Subjects, toToken } from './subjects.js';

// One name for all calls: the broker then picks one replica, whichever pattern it subscribed by.
const REPLICAS = 'cellwork';
const NO_RESPONDERS = 503;

/** One network's place on the broker: which subjects it listens to, and who reads each. */
export class NatsLink implements Link {
  readonly node: string;
  readonly #options: NatsOptions;
  readonly #offer: Offer;
  readonly #subjects: Subjects;
  readonly #connection: Connection;
  readonly #outgoing: Outgoing;
  readonly #incoming: Incoming;
  readonly #discovery: Discovery;
  /** The subscriptions that bring new work. Answers and cancellations outlast them. */
  #intake: Interest[] = [];
  #ticker: NodeJS.Timeout | undefined;

  constructor(dispatcher: Dispatcher, options: NatsOptions) {
    const { node = randomBytes(6).toString('hex'), prefix = 'cellwork', meta } = options;
    const { directory, logger } = dispatcher;
    const offer = offerOf(directory, options.serve);
    const serves = (address: string): boolean => offers(offer, address);
    const subjects = new Subjects(prefix, node);
    const connection = new Connection(options, node, logger);
    const served = new Set(directory.services().map(({ address }) => address));

    this.node = node;
    this.#options = options;
    this.#offer = offer;
    this.#subjects = subjects;
    this.#connection = connection;
    this.#outgoing = new Outgoing(dispatcher, connection, subjects);
    this.#incoming = new Incoming(dispatcher, connection, subjects, {
      serves,
      cancelOrphans: options.cancelOrphans ?? true,
    });
    this.#discovery = new Discovery(connection, subjects, {
      node,
      serves: [...served].filter(serves).sort(),
      meta,
    });
    connection.onForbidden = (subject) => this.#outgoing.forbid(subject);
  }

  get connected(): boolean {
    return this.#connection.up;
  }

  get ready(): boolean {
    return this.#connection.up && this.#intake.length > 0;
  }

  async connect(): Promise<void> {
    const subject = `${this.#subjects.inbox}*`;
    this.#connection.subscribe({ subject, receive: (message) => this.#readInbox(message) });
    await this.#connection.open();
    this.#ticker = setInterval(() => {
      this.#outgoing.beat();
      this.#incoming.beat();
    }, this.#options.heartbeat ?? 1_000);
  }

  async serve(): Promise<void> {
    const subjects = this.#subjects;
    const { cells, addresses, listeners } = this.#offer;
    const singles = [...addresses].map(parseAddress);
    const hosted = [...new Set([...cells, ...singles.map(([cell]) => cell)])];
    const cancels = hosted.map((cell) => subjects.cancel(cell));
    const calls = [
      ...[...cells].map((cell) => subjects.call(cell)),
      ...singles.map(([cell, service]) => subjects.call(cell, service)),
    ];
    if (hosted.length > 0) {
      cancels.push(subjects.cancelNode(this.node));
      calls.push(subjects.callNode(this.node));
    }

    const incoming = this.#incoming;
    for (const subject of cancels) {
      this.#connection.subscribe({
        subject,
        receive: (message) => incoming.receiveCancel(message),
      });
    }
    this.#intake = [
      ...calls.map((subject) => ({
        subject,
        queue: REPLICAS,
        receive: (message: Msg) => incoming.receiveCall(message),
      })),
      ...listeners.map((listener) => ({
        subject: subjects.event(...parseAddress(listener.event?.name)),
        queue: listener.broadcast ? undefined : toToken(listener.address),
        receive: (message: Msg) => incoming.receiveEvent(listener, message),
      })),
      { subject: subjects.discovery, receive: (message) => this.#discovery.introduce(message) },
    ];
    for (const interest of this.#intake) this.#connection.subscribe(interest);
    await this.#connection.flush();
  }

  request(call: Call, cell: string, service: string): Outcome {
    return this.#outgoing.request(call, cell, service);
  }

  publish(irq: IRQ, origin: Origin, local: readonly Endpoint[]): IRS | undefined {
    const { to } = irq.header;
    if (this.#options.publish?.every(({ name }) => name !== to)) return undefined;
    const envelope = seal(irq, origin);
    envelope.emitter = this.#subjects.inbox;
    envelope.handled = local.map(({ address }) => address);
    let data: Uint8Array;
    try {
      data = encode(envelope, this.#connection.maxPayload);
    } catch (error) {
      return unsendableRequest(error);
    }
    this.#connection.publish(this.#subjects.event(...parseAddress(to)), data);
    return undefined;
  }

  nodes(wait: number): Promise<NodeInfo[]> {
    return this.#discovery.survey(wait);
  }

  stopServing(): Promise<void> {
    return this.#connection.unsubscribe(this.#intake);
  }

  async close(): Promise<void> {
    clearInterval(this.#ticker);
    this.#outgoing.abandon();
    // The last answers are still on their way to the connection.
    await nextTurn();
    await this.#connection.close();
  }

  #readInbox(message: Msg): void {
    const id = message.subject.slice(this.#subjects.inbox.length);
    if (id === REPLIES) return this.#outgoing.receive(message.data);
    if (message.headers?.code === NO_RESPONDERS) return this.#outgoing.unanswerable(id);
    if (id !== ALIVE && id !== UNWANTED) return this.#discovery.receive(id, message);
    const { reply = '' } = message;
    if (!this.#subjects.nodeOf(reply)) return;
    const ids = decode(message.data) as string[];
    if (id === UNWANTED) return this.#incoming.hearFrom(splitReply(reply)[0], ids);
    const unwanted = encode(this.#outgoing.hearOf(ids), Infinity);
    this.#connection.publish(reply, unwanted, this.#subjects.inbox + ALIVE);
  }
}
