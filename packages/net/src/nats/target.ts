import { setTimeout as sleep } from 'node:timers/promises';
import { undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import { waitAtMost } from '../timer.js';
import { decode } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import { MAX_MISSED, PATH_CHECK, type Poll, type Presence, toPresence } from './envelopes.js';
import type { Node } from './node.js';
import type { Verdict } from './probes.js';
import { pick, type Replica, Replicas } from './replicas.js';
import { serviceSubject } from './service-api.js';

// In heartbeats: for how long each thing that was found out is relied on.
const QUEUE_LEADS_SOMEWHERE = 3;
const CALL_IS_PERMITTED = 60;
const AIMING_IS_FORBIDDEN = 30;
const STILL_IN_USE = 30;
// Milliseconds for which calls wait until the other replicas have answered too.
const GATHER = 25;
const MAX_UNREACHED = 3;
const MAX_CACHED_SUBJECTS = 1_000;

/** The way to one service. */
export interface Path {
  readonly address: string;
  readonly service: string;
  /** Its queue group's subject, or that of the node which the caller has named. */
  readonly subject: string;
  /** Its subject on each node, by name. */
  readonly aimed: Map<string, string>;
  /** Until which beat `subject` is known to lead to a node, and to be allowed. */
  leadsSomewhereUntil: number;
  permittedUntil: number;
}

export interface TargetEvents {
  /** A replica's word that it is at work on these calls. */
  running(ids: readonly string[]): void;
  findLegacyNodes(): void;
}

/**
 * A cell, or a node, that this process calls. While it is in use its replicas are polled, and each
 * call is aimed at one that answers: the broker would go on giving a stalled one its share. Where
 * polling or aiming is not possible, calls go to the queue group.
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
  #aimsFrom = 0;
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
      aimed: new Map(),
      leadsSomewhereUntil: 0,
      permittedUntil: 0,
    };
    this.#paths.set(service, path);
    return path;
  }

  /** A replica, the path's own subject, or nothing if there is no way just now. */
  choose(path: Path, except?: ReadonlySet<Replica>): Replica | 'queue' | undefined {
    if (path.permittedUntil > this.#beat) {
      const able = this.replicas.able(path.address);
      const left = except ? able.filter((replica) => !except.has(replica)) : able;
      if (left.length > 0) {
        const replica = pick(left);
        const canAim = !replica.presence.queueOnly && replica.unreached < MAX_UNREACHED;
        return canAim && this.#aimsFrom <= this.#beat ? replica : 'queue';
      }
    }
    return path.leadsSomewhereUntil > this.#beat ? 'queue' : undefined;
  }

  subjectOf(path: Path, { presence }: Replica): string {
    let subject = path.aimed.get(presence.node);
    if (subject) return subject;
    if (path.aimed.size > MAX_CACHED_SUBJECTS) path.aimed.clear();
    subject = this.#node.subjects.callNode(presence.node, this.#cell, path.service);
    path.aimed.set(presence.node, subject);
    return subject;
  }

  /** A node has answered on the path's own subject. */
  confirm(path: Path): void {
    path.leadsSomewhereUntil = this.#beat + QUEUE_LEADS_SOMEWHERE;
    path.permittedUntil = this.#beat + CALL_IS_PERMITTED;
  }

  stopAiming(): void {
    this.#aimsFrom = this.#beat + AIMING_IS_FORBIDDEN;
  }

  /** Takes what any node has said of itself to all. */
  overhear(presence: Presence): void {
    const isOurs =
      this.#named === undefined
        ? presence.cells?.includes(this.#cell) ||
          presence.serves.some((address) => String(address).startsWith(`${this.#cell}:`))
        : presence.node === this.#named &&
          presence.instance !== undefined &&
          presence.serves.length > 0;
    if (isOurs) this.#hear(presence);
  }

  /** False once it is no longer in use. */
  beat(): boolean {
    this.#beat++;
    this.replicas.beat();
    if (this.calls > 0) this.#usedAt = this.#beat;
    else if (this.#beat - this.#usedAt > STILL_IN_USE || this.replicas.list().length === 0)
      return false;
    for (const [service, path] of this.#paths) {
      if (this.calls === 0 && path.permittedUntil <= this.#beat) this.#paths.delete(service);
    }
    void this.poll();
    return true;
  }

  poll(): Promise<Verdict> {
    return this.#node.probes.repeat(this.control, this.#poll, (data) => {
      const presence = toPresence(decode(data));
      if (presence.running) this.#events.running(presence.running);
      this.#hear(presence);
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
      const canPoll = polled !== 'nobody' && polled !== 'forbidden';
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
      if (checked === 'delivered') path.permittedUntil = this.#beat + CALL_IS_PERMITTED;
      const isAnswered = (): boolean => !canPoll || this.replicas.answering().length > 0;
      await this.#until(checked === 'nobody' ? isAnswered : isOpen, Math.min(heartbeat, 1_000) / 2);
      if (checked === 'nobody') return this.absence(path);
      if (!isOpen() && (await this.#isOnlyTapped()) && !isOpen()) return this.absence(path);
      if (!isOpen()) continue;
      if (this.#isNew && canPoll && waiting() > 1) await sleep(GATHER);
      this.#isNew = false;
      return undefined;
    }
    return undelivered('UNAVAILABLE', `No node that has ${path.address} answers`);
  }

  /** The error for a service that no node has subscribed to. */
  absence(path: Path): IRS {
    path.leadsSomewhereUntil = path.permittedUntil = 0;
    if (this.#named !== undefined) {
      return undelivered(
        'UNAVAILABLE',
        `No node named ${this.#named} is there for ${path.address}`,
      );
    }
    const lacksIt = ({ presence }: Replica): boolean =>
      !!presence.cells?.includes(this.#cell) && !presence.serves.includes(path.address);
    return this.replicas.answering().some(lacksIt) && this.replicas.able(path.address).length === 0
      ? undelivered('NOT_FOUND', `The cell ${this.#cell} has no service ${path.service}`)
      : undelivered('UNAVAILABLE', `No node serves ${path.address}`);
  }

  /** Under a tap the broker takes a call for a dead replica, so each must first show that it lives. */
  async #suspendSilent(): Promise<void> {
    const asked = this.replicas
      .answering()
      .filter(({ presence }) => presence.instance !== undefined)
      .map((replica) => ({ replica, last: replica.presence }));
    if (asked.length === 0) return;
    const silent = (): typeof asked =>
      asked.filter(({ replica, last }) => replica.presence === last);
    await this.poll();
    await this.#until(() => silent().length === 0, GATHER);
    for (const { replica } of silent()) {
      this.replicas.suspend(replica);
      this.#doubtPaths();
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
    return (await probes.repeat(ping, new Uint8Array())) === 'nobody';
  }

  #hear(presence: Presence): void {
    this.replicas.hear(presence);
    if (presence.state) this.#doubtPaths();
    this.#notify();
  }

  /** A replica is gone, and may have been the last. */
  #doubtPaths(): void {
    for (const path of this.#paths.values()) path.leadsSomewhereUntil = 0;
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
