import { setTimeout as sleep } from 'node:timers/promises';
import type { Msg } from '@nats-io/transport-node';
import { messageOf, NetError } from '../net-error.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import type { NodeInfo } from '../wire/transport.js';
import { type Poll, type Presence, toPresence } from './envelopes.js';
import type { Node } from './node.js';
import type { Replies } from './replies.js';

// A node of version 0.1 answers any message on the subject; later ones only an empty one.
const FOR_LEGACY_NODES = Buffer.from('{}');

/** Asks who is there, and tells others what this node serves. */
export class Discovery {
  /** Why this node is to get no calls. */
  state: Presence['state'] = 'paused';
  hasStarted = false;
  /** The subject on which a second reply was tried, to see whether the broker allows that. */
  secondReply: string | undefined;
  /** Whether the broker lets this node take calls by the queue group, and by its name. */
  reach: () => { queue: boolean; name: boolean } = () => ({ queue: true, name: true });
  onPresence: (presence: Presence) => void = () => {};
  readonly #node: Node;
  readonly #replies: Replies;
  readonly #nodeInfo: Uint8Array;
  readonly #queries = new Map<string, NodeInfo[]>();
  #count = 0;

  constructor(node: Node, replies: Replies) {
    this.#node = node;
    this.#replies = replies;
    const self = { node: node.name, serves: [...node.offer.addresses], meta: node.options.meta };
    try {
      this.#nodeInfo = encode(self, node.connection.maxPayload);
    } catch (cause) {
      throw new NetError('INVALID_OPTION', `"meta" cannot be sent: ${messageOf(cause)}.`, {
        cause,
      });
    }
  }

  get isServing(): boolean {
    return this.state === undefined;
  }

  async listNodes(wait: number): Promise<NodeInfo[]> {
    const { connection, subjects } = this.#node;
    if (!connection.up) return [];
    const id = `nodes-${++this.#count}`;
    const found: NodeInfo[] = [];
    this.#queries.set(id, found);
    connection.publish(subjects.discovery, new Uint8Array(), { reply: subjects.inbox + id });
    await sleep(wait);
    this.#queries.delete(id);
    return found.sort((a, b) => a.node.localeCompare(b.node));
  }

  receiveAnswer(id: string, data: Uint8Array): void {
    const found = this.#queries.get(id);
    if (!found) return;
    const { node, serves, meta } = decode(data) as NodeInfo;
    if (typeof node === 'string' && Array.isArray(serves)) found.push({ node, serves, meta });
  }

  /** Nodes of version 0.1 answer no poll, so they are looked for this way. */
  findLegacyNodes(): void {
    void this.#ask(FOR_LEGACY_NODES);
  }

  /** Tells callers of a change, which they would otherwise find at their next poll. */
  announce(): Promise<void> {
    return this.#ask(encode(this.#presence(), Infinity));
  }

  receiveQuestion({ reply = '', data }: Msg): void {
    const { subjects, connection } = this.#node;
    if (this.state === 'left') return;
    subjects.checkReply(reply);
    if (data.length === 0) return void connection.publish(reply, this.#nodeInfo);
    if (FOR_LEGACY_NODES.equals(data)) return;
    if (this.#receivePresence(data)) connection.publish(reply, encode(this.#presence(), Infinity));
  }

  answerPoll(reply: string, { poll, cell }: Poll, running: string[]): void {
    const { subjects, connection } = this.#node;
    subjects.checkReply(reply);
    const presence = this.#presence((address) => address.startsWith(`${cell}:`));
    if (!reply.startsWith(poll)) presence.queueOnly = true;
    if (running.length > 0) presence.running = running;
    const data = encode(presence, Infinity);
    connection.publish(reply, data);
    // Finds out whether a second reply is allowed, before progress uses up the only one.
    if (this.#replies.allowed !== 'replies' || this.secondReply) return;
    this.secondReply = reply;
    connection.publish(reply, data);
  }

  /** A presence with just the clock, by which a caller timestamps its calls to this node. */
  clock(): Presence {
    const { name, subjects } = this.#node;
    return { node: name, instance: subjects.instance, clock: performance.now(), serves: [] };
  }

  #presence(isAsked: (address: string) => boolean = () => true): Presence {
    const { addresses, cells } = this.#node.offer;
    const reach = this.reach();
    const state = reach.queue ? this.state : 'left';
    return {
      ...this.clock(),
      serves: [...addresses].filter(isAsked),
      cells: [...cells].filter((cell) => isAsked(`${cell}:`)),
      ...(state && { state }),
      ...(this.#replies.allowed === 'all' && { takesLists: true }),
      ...(!reach.name && { queueOnly: true }),
    };
  }

  async #ask(data: Uint8Array): Promise<void> {
    const { probes, subjects } = this.#node;
    await probes.repeat(subjects.discovery, data, (answer) => this.#receivePresence(answer));
  }

  /** True if the other node has this one's name. */
  #receivePresence(data: Uint8Array): boolean {
    const { name, subjects, options, warnings } = this.#node;
    const presence = toPresence(decode(data));
    this.onPresence(presence);
    if (presence.node !== name || presence.instance === subjects.instance) return false;
    if (presence.state === 'left' || this.state === 'left') return false;
    // Runs of one command share a name, and say that they take no calls.
    if (options.serve?.length === 0 && presence.serves.length === 0) return false;
    warnings.warn(
      `Another node is named ${name} too, so a call to that name may reach either. ` +
        'Give each its own "node".',
    );
    return true;
  }
}
