import { setImmediate as nextTurn } from 'node:timers/promises';
import { waitAtMost } from '../timer.js';
import type { Connection } from './connection.js';
import { MAX_MISSED } from './envelopes.js';
import type { Subjects } from './subjects.js';

const MAX_WAIT = 2_000;
// Each refusal is a line in the broker's log, so it is not provoked at every heartbeat.
const FORBIDDEN_RETRY_BEATS = 30;

/** What the broker did with a message. `unknown`: it has not said. */
export type ProbeResult = 'delivered' | 'no responders' | 'forbidden' | 'unknown';

interface Probe {
  readonly subject: string;
  readonly onAnswer: ((data: Uint8Array) => void) | undefined;
  result?: ProbeResult;
  age: number;
}

/** Requests that run no handler, by which a node finds out who is there and what it may do. */
export class Probes {
  /** A listener on all subjects, such as `nats sub`, keeps the broker from saying "no responders". */
  isTapped = false;
  readonly #connection: Connection;
  readonly #subjects: Subjects;
  readonly #open = new Map<string, Probe>();
  /** By subject: the heartbeats until it is tried again. */
  readonly #forbidden = new Map<string, number>();
  #count = 0;

  constructor(connection: Connection, subjects: Subjects) {
    this.#connection = connection;
    this.#subjects = subjects;
  }

  /** `onAnswer` gets each answer that comes within seven heartbeats. */
  async send(
    subject: string,
    data: Uint8Array,
    onAnswer?: Probe['onAnswer'],
  ): Promise<ProbeResult> {
    const id = `probe-${++this.#count}`;
    const probe: Probe = { subject, onAnswer, age: 0 };
    if (!this.#connection.publish(subject, data, { reply: this.#subjects.inbox + id }))
      return 'unknown';
    this.#open.set(id, probe);
    // The server objects to a message before it answers the ping that follows.
    let isRead = false;
    const pinging = this.#connection.ping().then((answered) => (isRead = answered));
    await waitAtMost(MAX_WAIT, pinging);
    await nextTurn();
    return probe.result ?? (isRead ? 'delivered' : 'unknown');
  }

  /** As `send`, for a probe that is repeated: once forbidden, it is not sent for a while. */
  async repeat(
    subject: string,
    data: Uint8Array,
    onAnswer?: Probe['onAnswer'],
  ): Promise<ProbeResult> {
    if (this.#forbidden.has(subject)) return 'forbidden';
    const result = await this.send(subject, data, onAnswer);
    if (result === 'forbidden') this.#forbidden.set(subject, FORBIDDEN_RETRY_BEATS);
    return result;
  }

  async lookForTap(): Promise<void> {
    const result = await this.repeat(this.#subjects.unused, new Uint8Array());
    this.isTapped = result === 'delivered';
  }

  receive(id: string, data: Uint8Array): void {
    this.#open.get(id)?.onAnswer?.(data);
  }

  noResponders(id: string): void {
    const probe = this.#open.get(id);
    if (probe) probe.result = 'no responders';
  }

  /** True if it was a probe that the broker has refused. */
  forbid(subject: string): boolean {
    for (const probe of this.#open.values()) {
      if (probe.subject !== subject || probe.result) continue;
      probe.result = 'forbidden';
      return true;
    }
    return false;
  }

  beat(): void {
    for (const [id, probe] of this.#open) if (++probe.age > MAX_MISSED) this.#open.delete(id);
    for (const [subject, left] of this.#forbidden) {
      if (left > 1) this.#forbidden.set(subject, left - 1);
      else this.#forbidden.delete(subject);
    }
  }
}
