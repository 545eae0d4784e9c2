import { createHash } from 'node:crypto';
import type { Msg } from '@nats-io/transport-node';
import { messageOf } from '../net-error.js';
import type { Interest, Session } from './session.js';
import type { Warnings } from './warnings.js';

const RETRY_AFTER = 2_000;
// Each refusal is a line in the broker's log, so optional subscriptions are retried with backoff.
const MAX_OPTIONAL_RETRY = 600_000;

/** The subjects that a node listens to. It puts them on each session, and retries those refused. */
export class Interests {
  readonly #warnings: Warnings;
  readonly #all = new Set<Interest>();
  readonly #retries = new Map<Interest, { at: number; wait: number }>();
  /** While two sessions listen: the messages that one has brought, and the other may bring too. */
  #unmatched: Map<string, { session: Session; count: number }> | undefined;

  constructor(warnings: Warnings) {
    this.#warnings = warnings;
  }

  add(interests: readonly Interest[]): void {
    for (const interest of interests) this.#all.add(interest);
  }

  delete(interests: readonly Interest[]): void {
    for (const interest of interests) this.#all.delete(interest);
  }

  list(): Interest[] {
    return [...this.#all];
  }

  areMet(session: Session): boolean {
    return this.list().every((each) => each.optional || session.stateOf(each) === 'confirmed');
  }

  /** Subscribes to whatever the session lacks. */
  async apply(session: Session): Promise<void> {
    const isDue = (interest: Interest): boolean => {
      if (interest.after && session.stateOf(interest.after) !== 'confirmed') return false;
      const state = session.stateOf(interest);
      if (state !== 'refused') return state === undefined;
      return performance.now() >= (this.#retries.get(interest)?.at ?? 0);
    };
    while (!session.ended && !session.client.isClosed()) {
      const due = this.list().filter(isDue);
      if (due.length === 0) return;
      await session.subscribe(due, (interest, message) => this.#take(session, interest, message));
    }
  }

  refuse(session: Session, subject: string): void {
    for (const interest of session.refuse(subject)) {
      const earlier = this.#retries.get(interest);
      const longest = interest.optional ? MAX_OPTIONAL_RETRY : RETRY_AFTER;
      const wait = earlier ? Math.min(longest, earlier.wait * 2) : RETRY_AFTER;
      this.#retries.set(interest, { at: performance.now() + wait, wait });
      // Permissions seldom allow NATS's service discovery, and no call depends on it.
      if (subject.startsWith('$SRV.') || (earlier && interest.optional)) continue;
      const so = interest.ifRefused ? `, so ${interest.ifRefused}` : '';
      this.#warnings.warn(`NATS forbids this node to subscribe to ${subject}${so}; trying again.`);
    }
  }

  beginOverlap(): void {
    this.#unmatched = new Map();
  }

  endOverlap(): void {
    this.#unmatched = undefined;
  }

  #take(session: Session, interest: Interest, message: Msg): void {
    try {
      if (this.#unmatched && !interest.queue && this.#isCopy(session, message)) return;
      interest.receive(message);
    } catch (cause) {
      const { subject } = interest;
      this.#warnings.warn(`Ignored a message on ${subject}: ${messageOf(cause)}`, subject);
    }
  }

  /** A queue group gives a message to one session; any other subscription gives it to both. */
  #isCopy(session: Session, { subject, reply, data }: Msg): boolean {
    const key = createHash('sha256').update(`${subject} ${reply} `).update(data).digest('base64');
    const first = this.#unmatched!.get(key) ?? { session, count: 0 };
    first.count += first.session === session ? 1 : -1;
    if (first.count === 0) this.#unmatched!.delete(key);
    else this.#unmatched!.set(key, first);
    return first.session !== session;
  }
}
