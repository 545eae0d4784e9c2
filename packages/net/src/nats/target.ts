import { setTimeout as sleep } from 'node:timers/promises';
import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import { waitAtMost } from '../timer.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import { MAX_MISSED, PATH_CHECK, type Poll, type Presence, toPresence } from './envelopes.js';
import type { Node } from './node.js';
import type { ProbeResult } from './probes.js';
import { pick, type Replica, Replicas } from './replicas.js';
import { serviceSubject } from './service-api.js';

// In heartbeats: how long each finding is cached.
const SUBSCRIBER_TTL = 3;
const PERMISSION_TTL = 60;
const DIRECT_CALLS_FORBIDDEN_TTL = 30;
const IDLE_TTL = 30;
// Milliseconds for which calls wait until the other replicas have answered too.
const GATHER_MS = 25;
const MAX_UNREACHED = 3;
const MAX_CACHED_SUBJECTS = 1_000;

/** How to reach one service, with what is cached of it. */
export interface Path {
  readonly address: string;
  readonly service: string;
  /** Its queue group's subject, or that of the node which the caller has named. */
  readonly subject: string;
  /** Its subject on each node, by name. */
  readonly directSubjects: Map<string, string>;
  /** Until which beat `subject` is known to lead to a node, and to be allowed. */
  hasSubscriberUntil: number;
  permittedUntil: number;
}

export interface TargetEvents {
  /** A replica reports that it is running these calls. */
  running(ids: readonly string[]): void;
  findLegacyNodes(): void;
}

/**
 * A cell, or a node, that this process calls. While it is in use its replicas are polled, and each
 * call is sent directly to one that answers: the broker would go on giving a stalled one its share.
 * Where polls or direct calls are not possible, calls go to the queue group.
 */
export class Target {
  readonly replicas: Replicas;
  /** Where cancellations and polls go. */
  readonly control: string;
  /** The calls that wait for a replica or for an answer. */
  calls = 0;
  readonly #node: Node;
  readonly #events: TargetEvents;
  readonly #cell: string;
  readonly #named: string | undefined;
  readonly #poll: Uint8Array;
  readonly #paths = new Map<string, Path>();
  readonly #watchers = new Set<() => void>();
  #beat = 0;
  #usedAt = 0;
  #directCallsFrom = 0;
  #isNew = true;

  constructor(node: Node, events: TargetEvents, cell: string, named: string | undefined) {
    const { subjects } = node;
    this.#node = node;
    this.#events = events;
    this.#cell = cell;
    this.#named = named;
    this.replicas = new Replicas(named !== undefined);
    this.control = named === undefined ? subjects.cancel(cell) : subjects.cancelNode(named);
    this.#poll = encode({ poll: subjects.inbox, cell } satisfies Poll, Infinity);
  }

  get hasLegacyNodes(): boolean {
    return this.replicas.answering().some(({ presence }) => presence.instance === undefined);
  }

  pathTo(address: string, service: string): Path {
    this.#usedAt = this.#beat;
    let path = this.#paths.get(service);
    if (path) return path;
    const { subjects } = this.#node;
    const subject =
      this.#named === undefined
        ? subjects.call(this.#cell, service)
        : subjects.callNode(this.#named, this.#cell, service);
    path = {
      address,
      service,
      subject,
      directSubjects: new Map(),
      hasSubscriberUntil: 0,
      permittedUntil: 0,
    };
    this.#paths.set(service, path);
    return path;
  }

  /** A replica, the path's own subject, or nothing if there is no way just now. */
  choose(path: Path, except?: ReadonlySet<Replica>): Replica | 'queue' | undefined {
    if (path.permittedUntil > this.#beat) {
      const serving = this.replicas.serving(path.address);
      const left = except ? serving.filter((replica) => !except.has(replica)) : serving;
      if (left.length > 0) {
        const replica = pick(left);
        const canCallDirectly = !replica.presence.queueOnly && replica.unreached < MAX_UNREACHED;
        return canCallDirectly && this.#directCallsFrom <= this.#beat ? replica : 'queue';
      }
    }
    return path.hasSubscriberUntil > this.#beat ? 'queue' : undefined;
  }

  subjectOf(path: Path, { presence }: Replica): string {
    let subject = path.directSubjects.get(presence.node);
    if (subject) return subject;
    if (path.directSubjects.size > MAX_CACHED_SUBJECTS) path.directSubjects.clear();
    subject = this.#node.subjects.callNode(presence.node, this.#cell, path.service);
    path.directSubjects.set(presence.node, subject);
    return subject;
  }

  /** A node has answered on the path's own subject. */
  confirm(path: Path): void {
    path.hasSubscriberUntil = this.#beat + SUBSCRIBER_TTL;
    path.permittedUntil = this.#beat + PERMISSION_TTL;
  }

  suspendDirectCalls(): void {
    this.#directCallsFrom = this.#beat + DIRECT_CALLS_FORBIDDEN_TTL;
  }

  /** Takes a presence that some node has broadcast. */
  receiveAnnouncement(presence: Presence): void {
    const isOurs =
      this.#named === undefined
        ? presence.cells?.includes(this.#cell) ||
          presence.serves.some((address) => String(address).startsWith(`${this.#cell}:`))
        : presence.node === this.#named &&
          presence.instance !== undefined &&
          presence.serves.length > 0;
    if (isOurs) this.#receivePresence(presence);
  }

  /** False once it is no longer in use. */
  beat(): boolean {
    this.#beat++;
    this.replicas.beat();
    if (this.calls > 0) this.#usedAt = this.#beat;
    else if (this.#beat - this.#usedAt > IDLE_TTL || this.replicas.list().length === 0)
      return false;
    for (const [service, path] of this.#paths) {
      if (this.calls === 0 && path.permittedUntil <= this.#beat) this.#paths.delete(service);
    }
    void this.poll();
    return true;
  }

  poll(): Promise<ProbeResult> {
    return this.#node.probes.repeat(this.control, this.#poll, (data) => {
      const presence = toPresence(decode(data));
      if (presence.running) this.#events.running(presence.running);
      this.#receivePresence(presence);
    });
  }

  /**
   * Looks for a way, for as long as calls are `waiting`. Gives their error if there is none. Nothing
   * is sent before that, so a call that fails here has surely not run.
   */
  async search(path: Path, waiting: () => number): Promise<IRS | undefined> {
    const { connection, probes, heartbeat } = this.#node;
    const isOpen = (): boolean => this.choose(path) !== undefined;
    if (probes.isTapped) {
      await this.#suspendSilent();
      if (isOpen()) return undefined;
    }
    for (const last = this.#beat + MAX_MISSED; this.#beat <= last && waiting() > 0;) {
      if (!connection.up) return noConnection();
      if (this.#named === undefined) this.#events.findLegacyNodes();
      const [polled] = await Promise.all([this.poll(), probes.lookForTap()]);
      // The service may still be there, imported from another account.
      const canPoll = polled !== 'no responders' && polled !== 'forbidden';
      if (!canPoll) {
        for (const replica of this.replicas.list()) {
          if (!replica.presence.queueOnly || replica.presence.state) this.replicas.delete(replica);
        }
      }
      const checked = await probes.send(path.subject, PATH_CHECK, () => {
        this.confirm(path);
        this.#notify();
      });
      if (checked === 'forbidden') return forbidden(path.subject);
      if (checked === 'delivered') path.permittedUntil = this.#beat + PERMISSION_TTL;
      const isAnswered = (): boolean => !canPoll || this.replicas.answering().length > 0;
      await this.#until(
        checked === 'no responders' ? isAnswered : isOpen,
        Math.min(heartbeat, 1_000) / 2,
      );
      if (checked === 'no responders') return this.notServedError(path);
      if (!isOpen() && (await this.#isOnlyTapped()) && !isOpen()) return this.notServedError(path);
      if (!isOpen()) continue;
      if (this.#isNew && canPoll && waiting() > 1) await sleep(GATHER_MS);
      this.#isNew = false;
      return undefined;
    }
    return undelivered('UNAVAILABLE', `No node that has ${path.address} answers`);
  }

  /** The error for a service that no node has subscribed to. */
  notServedError(path: Path): IRS {
    path.hasSubscriberUntil = path.permittedUntil = 0;
    if (this.#named !== undefined) {
      return undelivered(
        'UNAVAILABLE',
        `No node named ${this.#named} is there for ${path.address}`,
      );
    }
    const lacksIt = ({ presence }: Replica): boolean =>
      !!presence.cells?.includes(this.#cell) && !presence.serves.includes(path.address);
    return this.replicas.answering().some(lacksIt) &&
      this.replicas.serving(path.address).length === 0
      ? undelivered('NOT_FOUND', `The cell ${this.#cell} has no service ${path.service}`)
      : undelivered('UNAVAILABLE', `No node serves ${path.address}`);
  }

  /**
   * With a wildcard subscriber, the broker accepts calls for a dead replica, so each must first
   * answer a poll.
   */
  async #suspendSilent(): Promise<void> {
    const asked = this.replicas
      .answering()
      .filter(({ presence }) => presence.instance !== undefined)
      .map((replica) => ({ replica, last: replica.presence }));
    if (asked.length === 0) return;
    const silent = (): typeof asked =>
      asked.filter(({ replica, last }) => replica.presence === last);
    await this.poll();
    await this.#until(() => silent().length === 0, GATHER_MS);
    for (const { replica } of silent()) {
      this.replicas.suspend(replica);
      this.#expirePaths();
    }
  }

  /** Whether only a tap takes the calls. If in doubt, a replica may be slow, and is waited for. */
  async #isOnlyTapped(): Promise<boolean> {
    const { probes } = this.#node;
    if (!probes.isTapped) return false;
    const [known, answering] = [this.replicas.list(), this.replicas.answering()];
    if (known.some(({ presence }) => presence.state || presence.instance === undefined))
      return false;
    if (known.length > 0 && known.length === answering.length) return true;
    // Service discovery lies outside the prefix, so there the broker can still tell.
    const ping = serviceSubject('PING', this.#cell, this.#named);
    return (await probes.repeat(ping, new Uint8Array())) === 'no responders';
  }

  #receivePresence(presence: Presence): void {
    this.replicas.update(presence);
    if (presence.state) this.#expirePaths();
    this.#notify();
  }

  /** A replica is gone, and may have been the last. */
  #expirePaths(): void {
    for (const path of this.#paths.values()) path.hasSubscriberUntil = 0;
  }

  #notify(): void {
    for (const watcher of this.#watchers) watcher();
  }

  async #until(isMet: () => boolean, limit: number): Promise<void> {
    if (isMet()) return;
    let watcher = (): void => {};
    const met = new Promise<void>((resolve) => (watcher = () => void (isMet() && resolve())));
    this.#watchers.add(watcher);
    await waitAtMost(limit, met);
    this.#watchers.delete(watcher);
  }
}

export function noConnection(): IRS {
  return undelivered('UNAVAILABLE', 'There is no connection to NATS');
}

export function forbidden(subject: string): IRS {
  return undelivered('FORBIDDEN', `The broker forbids this node to use ${subject}`);
}
