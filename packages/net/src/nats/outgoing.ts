import { isName } from '../address.js';
import type { Call, Outcome } from '../delivery/call.js';
import { failure, undelivered } from '../failures.js';
import { IRS } from '../messages.js';
import { decodeList } from '../wire/decode.js';
import type { Serialized } from '../wire/encode.js';
import { unsendableRequest } from '../wire/wire-error.js';
import {
  type Answer,
  encodeCancel,
  MAX_MISSED,
  type Presence,
  type Reply,
  toPresence,
} from './envelopes.js';
import { IdTable } from './id-table.js';
import type { Node } from './node.js';
import { OutgoingCall, pack } from './outgoing-call.js';
import { Quota } from './quota.js';
import type { Replica } from './replicas.js';
import { Requests } from './requests.js';
import { incomingStream } from './streams/receiving.js';
import type { OutgoingStreams } from './streams/streams.js';
import { forbidden, noConnection, type Path, Target } from './target.js';

// How often a call that has not run is sent again, apart from once to each other replica.
const MAX_RESENDS = 3;
const BEATS_BETWEEN_LEGACY_SEARCHES = 5;

/** The calls that this node makes over the wire. */
export class Outgoing {
  readonly requests: Requests;
  readonly #node: Node;
  readonly #findLegacyNodes: () => void;
  readonly #streams: OutgoingStreams;
  readonly #quota: Quota;
  /** By cell, and for a named node by both. */
  readonly #targets = new Map<string, Target>();
  /** By the id of their latest attempt. */
  readonly #sent = new IdTable<OutgoingCall>();
  /** The calls that wait, in order, while a replica is searched for. */
  readonly #waiting = new Map<Path, Set<OutgoingCall>>();
  /** Replicas' subjects forbidden since the last heartbeat: the broker objects to each message. */
  readonly #avoided = new Set<string>();
  #count = 0;
  #beats = 0;

  constructor(node: Node, streams: OutgoingStreams, findLegacyNodes: () => void) {
    this.#node = node;
    this.requests = new Requests(node);
    this.#streams = streams;
    this.#findLegacyNodes = findLegacyNodes;
    this.#quota = new Quota(node.limits.pending, node.limits.bytes);
  }

  request(call: Call, cell: string, service: string): Outcome {
    const { connection, dispatcher } = this.#node;
    const { node } = call.options;
    if (node !== undefined && !isName(node)) {
      return undelivered('UNAVAILABLE', 'No node has that name');
    }
    if (!connection.up) return noConnection();
    let packed: Serialized;
    try {
      packed = pack(call, connection.maxPayload, this.#streams.offerRequest(call));
    } catch (error) {
      return unsendableRequest(error);
    }
    const address = call.irq.header.to!;
    if (connection.congested || !this.#quota.take(packed.size)) {
      dispatcher.stats.of(address).refused++;
      return undelivered('BUSY', 'This node has as many calls under way as its limits allow');
    }

    const target = this.#targetOf(cell, node);
    const outgoing = new OutgoingCall(call, packed, target, target.pathTo(address, service));
    target.calls++;
    outgoing.stopWatching = call.onCancel(({ irs }) => {
      this.#sendCancel(outgoing);
      if (!call.options.waitOnCancel || outgoing.id === 0) this.#settle(outgoing, irs);
    });
    this.#dispatch(outgoing);
    return outgoing.outcome;
  }

  receive(data: Uint8Array): void {
    for (const reply of decodeList(data) as Reply[]) {
      const outgoing = this.#sent.get(Number(reply.id));
      if (outgoing) {
        outgoing.missed = 0;
        if ('progress' in reply) this.#node.dispatcher.report(outgoing.call, reply.progress);
        else if (!('alive' in reply)) this.#conclude(outgoing, reply);
      } else if (typeof reply.id !== 'string') continue;
      // Version 0.1 answers a probe as it does a call. A list, which it cannot read, reaches it
      // only if it has taken over a replica's name.
      else if (reply.id.startsWith('probe-')) this.#node.probes.receive(reply.id, data);
      else this.noResponders(reply.id);
    }
  }

  /** The broker has found no subscriber for a message: one call's id, or a range of ids. */
  noResponders(ids: string): void {
    const [first = NaN, last = first] = ids.split('-').map(Number);
    const end = Math.min(last, this.#count);
    for (let id = first; id <= end; id++) {
      const outgoing = this.#sent.get(id);
      if (outgoing?.batch !== first) continue;
      const { target, path, replica } = outgoing;
      if (replica) {
        target.replicas.unreachable(replica);
        path.hasSubscriberUntil = 0;
        this.#resend(outgoing);
      } else this.#settle(outgoing, target.notServedError(path));
    }
  }

  /** True if calls were refused that have another way to go. */
  forbid(subject: string): boolean {
    const refused = this.#sent.values().filter((outgoing) => outgoing.subject === subject);
    for (const outgoing of refused) {
      const { target, path } = outgoing;
      if (subject === path.subject) this.#settle(outgoing, forbidden(subject));
      else {
        target.suspendDirectCalls();
        this.#avoided.add(subject);
        this.#resend(outgoing);
      }
    }
    return this.#avoided.has(subject);
  }

  /** A callee is still running these calls. Returns those that nobody waits for. */
  receiveHeartbeat(ids: readonly string[]): string[] {
    return ids.filter((id) => {
      const outgoing = this.#sent.get(Number(id));
      if (!outgoing) return true;
      outgoing.missed = 0;
      // The first notice may have been sent while the broker was away.
      this.#sendCancel(outgoing);
      return false;
    });
  }

  receiveAnnouncement(presence: Presence): void {
    for (const target of this.#targets.values()) target.receiveAnnouncement(presence);
  }

  poll(): void {
    for (const target of this.#targets.values()) void target.poll();
  }

  /**
   * Counts heartbeats, not time, so that a stall of this process does not make callees look dead.
   */
  beat(): void {
    this.#avoided.clear();
    for (const outgoing of this.#sent.values()) {
      if (++outgoing.missed <= MAX_MISSED) continue;
      const why = `The node that had ${outgoing.path.address} went silent; it may have run`;
      this.#settle(outgoing, undelivered('CONNECTION_LOST', why));
    }
    let needsLegacySearch = false;
    const isDue = ++this.#beats % BEATS_BETWEEN_LEGACY_SEARCHES === 0;
    for (const [key, target] of this.#targets) {
      if (!target.beat()) this.#targets.delete(key);
      else if (!key.includes(':')) needsLegacySearch ||= isDue || target.hasLegacyNodes;
    }
    if (needsLegacySearch) this.#findLegacyNodes();
    if (this.#targets.size > 0) void this.#node.probes.lookForTap();
  }

  abandon(): void {
    const waiting = [...this.#waiting.values()].flatMap((calls) => [...calls]);
    for (const outgoing of [...this.#sent.values(), ...waiting]) {
      this.#settle(outgoing, failure('SHUTTING_DOWN'));
    }
  }

  #targetOf(cell: string, node: string | undefined): Target {
    const key = node === undefined ? cell : `${cell}:${node}`;
    let target = this.#targets.get(key);
    if (target) return target;
    const running = (ids: readonly string[]): void => void this.receiveHeartbeat(ids);
    target = new Target(
      this.#node,
      { running, findLegacyNodes: this.#findLegacyNodes },
      cell,
      node,
    );
    this.#targets.set(key, target);
    return target;
  }

  #dispatch(outgoing: OutgoingCall, mustSearch = this.#node.probes.isTapped): void {
    const { target, path } = outgoing;
    const waiting = this.#waiting.get(path);
    if (waiting) return void waiting.add(outgoing);
    const way = mustSearch ? undefined : target.choose(path);
    if (way) this.#send(outgoing, way);
    else void this.#search(outgoing);
  }

  async #search(first: OutgoingCall): Promise<void> {
    const { target, path } = first;
    const waiting = new Set([first]);
    this.#waiting.set(path, waiting);
    const error = await target.search(path, () => waiting.size);
    this.#waiting.delete(path);
    for (const outgoing of waiting) {
      if (error) this.#settle(outgoing, error.withBody(structuredClone(error.body)));
      else this.#dispatch(outgoing, false);
    }
  }

  #send(outgoing: OutgoingCall, way: Replica | 'queue'): void {
    const cancellation = outgoing.call.poll();
    if (cancellation) return this.#settle(outgoing, cancellation.irs);
    outgoing.beginAttempt(++this.#count, way === 'queue' ? undefined : way);
    this.#sent.set(outgoing.id, outgoing);
    if (!this.requests.send(outgoing)) this.#settle(outgoing, noConnection());
  }

  #conclude(outgoing: OutgoingCall, answer: Answer): void {
    const { call, target, path, replica } = outgoing;
    if (replica) replica.unreached = 0;
    else target.confirm(path);
    if (typeof answer.node === 'string') call.node = answer.node;
    if (answer.stream) return this.#settle(outgoing, this.#receiveStream(outgoing, answer));
    const irs = new IRS(answer.header, answer.body);
    if (irs.ok)
      return this.#settle(outgoing, outgoing.check(irs, answer, this.#node.dispatcher.logger));

    if (answer.refused === 'stale') {
      const isNewReplica = target.replicas.updateClock(toPresence(answer.presence));
      if (isNewReplica || ++outgoing.resends <= MAX_RESENDS) return this.#resend(outgoing);
    } else if (answer.refused && call.options.node === undefined) {
      const tried = (outgoing.tried ??= new Set());
      if (replica) tried.add(replica);
      const others = target.replicas.serving(path.address).length - Math.max(1, tried.size);
      const way = others > 0 ? target.choose(path, tried) : undefined;
      if (way && (way !== 'queue' || ++outgoing.resends <= MAX_RESENDS)) {
        return this.#resend(outgoing, way);
      }
      if (answer.refused === 'absent' && replica && ++outgoing.resends <= MAX_RESENDS) {
        // Another process has its name. The queue group leads only to those with the service.
        return this.#resend(outgoing, 'queue');
      }
    }
    this.#settle(outgoing, irs);
  }

  async #receiveStream(outgoing: OutgoingCall, answer: Answer): Promise<IRS> {
    const stream = incomingStream(this.#node, outgoing.path.address, answer.stream!, true);
    const irs = await outgoing.check(
      new IRS(answer.header, stream),
      answer,
      this.#node.dispatcher.logger,
    );
    if (irs.body !== stream) void stream.cancel();
    return irs;
  }

  /** Only for a call that surely has not run. */
  #resend(outgoing: OutgoingCall, way?: Replica | 'queue'): void {
    this.#sent.delete(outgoing.id);
    outgoing.endAttempt();
    outgoing.isResent = true;
    outgoing.call.node = undefined;
    const { cancellation } = outgoing.call;
    if (cancellation) this.#settle(outgoing, cancellation.irs);
    else if (way) this.#send(outgoing, way);
    else this.#dispatch(outgoing);
  }

  #sendCancel({ id, call, target }: OutgoingCall): void {
    if (!call.cancellation || id === 0) return;
    const { connection, subjects } = this.#node;
    const notice = encodeCancel(subjects.inbox + id, call.cancellation, connection.maxPayload);
    this.requests.flush();
    connection.publish(target.control, notice);
  }

  #settle(outgoing: OutgoingCall, outcome: Outcome): void {
    if (outgoing.isSettled) return;
    if (outgoing.id === 0) this.#waiting.get(outgoing.path)?.delete(outgoing);
    else this.#sent.delete(outgoing.id);
    this.#quota.release(outgoing.packed.size);
    outgoing.target.calls--;
    outgoing.settle(outcome);
  }
}
