import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Msg } from '@nats-io/transport-node';
import { parseAddress } from '../address.js';
import type { Call, Origin, Outcome } from '../delivery/call.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import type { Endpoint } from '../delivery/endpoint.js';
import type { IRQ, IRS } from '../messages.js';
import { waitAtMost } from '../timer.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import type { Link, NodeInfo } from '../wire/transport.js';
import { NatsAcknowledgedEvents } from './acknowledged-events.js';
import { Backlog } from './backlog.js';
import { Connection } from './connection.js';
import { Discovery } from './discovery.js';
import { JetStream } from './durable/jetstream.js';
import { DurableListeners } from './durable/listeners.js';
import { ALIVE, NO_RESPONDERS, type Presence, UNWANTED } from './envelopes.js';
import { RemoteEvents } from './events.js';
import { Incoming } from './incoming.js';
import type { Node } from './node.js';
import { hostedCells, offerOf } from './offer.js';
import { limitsOf, type NatsOptions } from './options.js';
import { Outgoing } from './outgoing.js';
import { Probes } from './probes.js';
import { Replies } from './replies.js';
import { RequestReply } from './request-reply.js';
import { serviceInterests } from './service-api.js';
import type { Interest } from './session.js';
import { OutgoingStreams } from './streams/streams.js';
import { QUEUE_GROUP, splitReply, Subjects, toToken } from './subjects.js';
import { forbidden } from './target.js';
import { Warnings } from './warnings.js';

// Milliseconds without a call, after which the callers are taken to have heard an announcement.
const QUIET = 100;
const MAX_WAIT_FOR_QUIET = 1_500;

/** One network's NATS transport: which subjects it listens to, and who reads each. */
export class NatsLink implements Link {
  readonly node: string;
  readonly durable: DurableListeners;
  readonly #node: Node;
  readonly #backlog: Backlog;
  readonly #replies: Replies;
  readonly #discovery: Discovery;
  readonly #outgoing: Outgoing;
  readonly #incoming: Incoming;
  readonly #events: RemoteEvents;
  readonly #streams: OutgoingStreams;
  readonly #acknowledged: NatsAcknowledgedEvents;
  readonly #inbox: Interest;
  /** The subscriptions that bring new work. Answers and cancellations outlast them. */
  #intake: Interest[] = [];
  #ticker: NodeJS.Timeout | undefined;

  constructor(dispatcher: Dispatcher, options: NatsOptions) {
    const { node: name = randomBytes(6).toString('hex'), prefix = 'cellwork' } = options;
    const subjects = new Subjects(prefix, name);
    const warnings = new Warnings(dispatcher.logger);
    const connection = new Connection(options, name, dispatcher.logger, warnings, {
      forbidden: (subject) => this.#forbid(subject),
      unconfirmed: (name) =>
        this.#events.lose(name, 'the connection ended before NATS confirmed it'),
      handOver: (leave) => this.#handOver(leave),
    });
    const heartbeat = options.heartbeat ?? 1_000;
    const node: Node = {
      name,
      options,
      limits: limitsOf(options),
      heartbeat,
      offer: offerOf(dispatcher.directory, options.serve),
      dispatcher,
      connection,
      subjects,
      probes: new Probes(connection, subjects),
      requestReply: new RequestReply({ connection, subjects, heartbeat }),
      warnings,
    };
    this.node = name;
    this.#node = node;
    this.#backlog = new Backlog(connection);
    this.#replies = new Replies(connection);
    this.#discovery = new Discovery(node, this.#replies);
    this.#streams = new OutgoingStreams(node);
    this.#outgoing = new Outgoing(node, this.#streams, () => this.#discovery.findLegacyNodes());
    this.#incoming = new Incoming(
      node,
      this.#backlog,
      this.#replies,
      this.#discovery,
      this.#streams,
    );
    this.#events = new RemoteEvents(node, this.#backlog);
    const jetStream = new JetStream(node);
    this.durable = new DurableListeners(node, jetStream);
    this.#acknowledged = dispatcher.events.remote = new NatsAcknowledgedEvents(node, jetStream);
    this.#inbox = { subject: `${subjects.inbox}*`, receive: (message) => this.#readInbox(message) };
    this.#discovery.onPresence = (presence) => this.#outgoing.receiveAnnouncement(presence);
  }

  get connected(): boolean {
    return this.#node.connection.healthy;
  }

  get ready(): boolean {
    return (
      this.connected &&
      this.#discovery.hasStarted &&
      this.#discovery.state !== 'left' &&
      this.durable.areReady
    );
  }

  async connect(): Promise<void> {
    const { connection, probes, heartbeat } = this.#node;
    await connection.subscribe([this.#inbox]);
    connection.onClient(() => void this.#rejoin());
    await connection.open();
    this.#ticker = setInterval(() => {
      probes.beat();
      this.#outgoing.beat();
      this.#incoming.callers.beat();
      this.#events.beat();
    }, heartbeat);
    await this.durable.create();
  }

  async serve(): Promise<void> {
    const { name, offer, subjects, connection } = this.#node;
    const incoming = this.#incoming;
    const cells = hostedCells(offer);
    const calls = [...offer.addresses].map((address): Interest => ({
      subject: subjects.call(...parseAddress(address)),
      queue: QUEUE_GROUP,
      receive: (message) => incoming.receiveCall(address, message),
    }));
    const byName: Interest = {
      subject: subjects.callNode(name),
      queue: QUEUE_GROUP,
      optional: true,
      receive: (message) => incoming.receiveCall(subjects.addressOf(message.subject), message),
    };
    const controls = cells.map((cell) => subjects.cancel(cell));
    if (cells.length > 0) controls.push(subjects.cancelNode(name));
    this.#discovery.reach = () => ({
      queue: calls.length === 0 || !calls.every((interest) => connection.refuses(interest)),
      name: !connection.refuses(byName),
    });
    this.#intake = [
      ...calls,
      ...(cells.length > 0 ? [byName] : []),
      ...offer.listeners
        .filter(({ durable }) => !durable)
        .map((listener) => ({
          subject: subjects.event(...parseAddress(listener.event?.name)),
          // A group of its own, so that a node which is moving between servers hears it once.
          queue: toToken(listener.address) + (listener.broadcast ? `@${subjects.instance}` : ''),
          receive: (message: Msg) => this.#events.receive(listener, message),
        })),
      ...this.#acknowledged.interests(),
      ...serviceInterests(this.#node),
    ];
    await this.#learnPermissions();
    this.#discovery.state = undefined;
    await connection.subscribe([
      ...this.#intake,
      ...controls.map((subject) => ({
        subject,
        optional: true,
        receive: (message: Msg) => incoming.receiveControl(message),
      })),
      {
        subject: subjects.discovery,
        optional: true,
        receive: (message) => this.#discovery.receiveQuestion(message),
      },
    ]);
    await this.durable.start();
    this.#acknowledged.announce();
    this.#discovery.hasStarted = true;
    await this.#discovery.announce();
  }

  request(call: Call, cell: string, service: string): Outcome {
    // The call would run, and its answer be lost.
    if (this.#node.connection.refuses(this.#inbox)) return forbidden(this.#inbox.subject);
    return this.#outgoing.request(call, cell, service);
  }

  publish(irq: IRQ, origin: Origin, local: readonly Endpoint[]): IRS | undefined {
    this.#outgoing.requests.flush();
    return this.#events.publish(irq, origin, local);
  }

  nodes(wait: number): Promise<NodeInfo[]> {
    return this.#discovery.listNodes(wait);
  }

  async stopServing(): Promise<void> {
    const { connection, dispatcher } = this.#node;
    await Promise.all([this.durable.stop(), this.#announceUnavailable('left')]);
    await connection.unsubscribe(this.#intake);
    await waitAtMost(Math.max(QUIET, dispatcher.drain), this.#backlog.emptied());
    this.#backlog.discard();
  }

  async close(): Promise<void> {
    clearInterval(this.#ticker);
    this.#outgoing.abandon();
    this.#backlog.discard();
    // The last answers are still on their way to the connection.
    await nextTurn();
    await this.#streams.close();
    this.durable.close();
    this.#node.requestReply.close();
    await this.#node.connection.close();
    this.#events.report();
  }

  async #rejoin(): Promise<void> {
    this.#outgoing.poll();
    if (!this.#discovery.hasStarted) return;
    this.#incoming.callers.sendHeartbeats(performance.now());
    await this.#learnPermissions();
    await this.#discovery.announce();
  }

  /** Under `allow_responses`, a node may publish nothing but replies. */
  async #learnPermissions(): Promise<void> {
    const { probes, subjects, connection, offer } = this.#node;
    if (offer.addresses.size === 0) return;
    const isRestricted = (await probes.send(subjects.unused, new Uint8Array())) === 'forbidden';
    this.#replies.allowed = isRestricted ? 'replies' : 'all';
    this.#discovery.secondReply = undefined;
    connection.keepsOldSessions = isRestricted;
  }

  async #handOver(leave: () => Promise<void>): Promise<void> {
    if (!this.#discovery.isServing) return leave();
    await this.#announceUnavailable('paused');
    await leave();
    // The other servers must have heard that the old subscriptions are gone.
    await sleep(QUIET);
    if (this.#discovery.state !== 'paused') return;
    this.#discovery.state = undefined;
    await this.#discovery.announce();
  }

  /** A cluster drops a message that is between two servers when its subscription ends. */
  async #announceUnavailable(state: Presence['state']): Promise<void> {
    const { connection, offer } = this.#node;
    this.#discovery.state = state;
    if (!this.#discovery.hasStarted || offer.addresses.size === 0) return;
    const began = performance.now();
    void this.#discovery.announce();
    while (connection.clustered && performance.now() - began < MAX_WAIT_FOR_QUIET) {
      await sleep(QUIET);
      await nextTurn();
      if (performance.now() - this.#incoming.lastCallAt >= QUIET) return;
    }
  }

  #forbid(subject: string): boolean {
    const { probes, subjects } = this.#node;
    if (this.#node.requestReply.forbid(subject)) return true;
    if (probes.forbid(subject) || this.#outgoing.forbid(subject)) return true;
    if (subjects.isEvent(subject)) {
      this.#events.lose(subjects.addressOf(subject), `NATS forbids this node to use ${subject}`);
      return true;
    }
    if (subject !== this.#discovery.secondReply) return false;
    this.#replies.allowed = 'one reply';
    return true;
  }

  #readInbox(message: Msg): void {
    const { subjects, probes, connection } = this.#node;
    const id = message.subject.slice(subjects.inbox.length);
    const { data } = message;
    const isProbe = id.startsWith('probe-');
    if (data.length === 0 && message.headers?.code === NO_RESPONDERS) {
      return isProbe ? probes.noResponders(id) : this.#outgoing.noResponders(id);
    }
    if (isProbe) return probes.receive(id, data);
    if (id.startsWith('nodes-')) return this.#discovery.receiveAnswer(id, data);
    if (id !== ALIVE && id !== UNWANTED) return this.#outgoing.receive(data);
    const { reply = '' } = message;
    if (!subjects.nodeOf(reply)) return;
    const ids = decode(data) as string[];
    if (id === UNWANTED)
      return this.#incoming.callers.receiveHeartbeatReply(splitReply(reply)[0], ids);
    const unwanted = encode(this.#outgoing.receiveHeartbeat(ids), Infinity);
    connection.publish(reply, unwanted, { reply: subjects.inbox + ALIVE });
  }
}
