import { MAX_MISSED, type Presence } from './envelopes.js';

// A replica gets no calls once it has left this many polls unanswered.
const MAX_MISSED_POLLS = 2;
const FORGET_AFTER = 8 * MAX_MISSED;

/** Another process, as a caller knows it. */
export interface Replica {
  /** Its instance, or for version 0.1 its name. */
  readonly key: string;
  presence: Presence;
  /** Added to this process's clock, gives a time that the replica's clock has reached. */
  offset: number | undefined;
  /** Heartbeats since it last answered a poll. */
  missed: number;
  /** How often in a row the broker had no subscriber for its name. */
  unreached: number;
  pending: number;
}

/** The replicas of one cell, or the processes of one name, and which of them answer. */
export class Replicas {
  readonly #all = new Map<string, Replica>();
  /** By address: those that answer and have it. */
  readonly #serving = new Map<string, Replica[]>();
  readonly #hasAll: boolean;

  /** `hasAll`: they were named by the caller, and answer for any address. */
  constructor(hasAll: boolean) {
    this.#hasAll = hasAll;
  }

  list(): Replica[] {
    return [...this.#all.values()];
  }

  answering(): Replica[] {
    return this.list().filter(
      ({ missed, presence }) => missed <= MAX_MISSED_POLLS && !presence.state,
    );
  }

  serving(address: string): readonly Replica[] {
    let serving = this.#serving.get(address);
    if (serving) return serving;
    serving = this.answering().filter(
      ({ presence }) => this.#hasAll || presence.serves.includes(address),
    );
    this.#serving.set(address, serving);
    return serving;
  }

  update(presence: Presence): void {
    const replica = this.#entryOf(presence);
    replica.presence = presence;
    replica.missed = 0;
    if (presence.state === 'left') this.#all.delete(replica.key);
    this.#serving.clear();
  }

  /** From a refusal, which tells nothing of what the replica serves. True if it is new. */
  updateClock(presence: Presence): boolean {
    const isNew = !this.#all.has(presence.instance ?? presence.node);
    this.#entryOf({ ...presence, queueOnly: true });
    return isNew;
  }

  /**
   * The broker has no subscriber for its name. If it still answers polls, a subject filter or an
   * account boundary is in between.
   */
  unreachable(replica: Replica): void {
    if (replica.missed > MAX_MISSED_POLLS) return;
    replica.unreached++;
    this.suspend(replica);
  }

  /** It gets no calls until it answers a poll. */
  suspend(replica: Replica): void {
    replica.missed = MAX_MISSED_POLLS + 1;
    this.#serving.clear();
  }

  delete(replica: Replica): void {
    this.#all.delete(replica.key);
    this.#serving.clear();
  }

  /**
   * Counts heartbeats, not time, so that a stall of this process does not make replicas look dead.
   */
  beat(): void {
    for (const replica of this.#all.values()) {
      if (++replica.missed > FORGET_AFTER) this.#all.delete(replica.key);
    }
    this.#serving.clear();
  }

  #entryOf(presence: Presence): Replica {
    const key = presence.instance ?? presence.node;
    const replica = this.#all.get(key) ?? {
      key,
      presence,
      offset: undefined,
      missed: 0,
      unreached: 0,
      pending: 0,
    };
    // The reading was taken before it arrived, so this errs only towards making a call seem older.
    if (presence.clock !== undefined) replica.offset = presence.clock - performance.now();
    this.#all.set(key, replica);
    return replica;
  }
}

/** Of two at random, the one that holds fewer of this process's calls. */
export function pick(among: readonly Replica[]): Replica {
  const index = Math.floor(Math.random() * among.length);
  const [first, second] = [among[index]!, among[(index + 1) % among.length]!];
  return second.pending < first.pending ? second : first;
}
