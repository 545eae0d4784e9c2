import { MAX_MISSED } from './envelopes.js';
import { IdTable } from './id-table.js';
import type { IncomingCall } from './incoming-call.js';

/** A process whose calls are here, and what is known of whether it still waits for them. */
export class Caller {
  readonly inbox: string;
  readonly node: string | undefined;
  readonly calls = new IdTable<IncomingCall>();
  /** Heartbeats since it last spoke. */
  missed = 0;
  /** It polls for its calls, so it needs no unsolicited heartbeats. */
  polls = false;
  /** How long it is sure to wait without a heartbeat: one heartbeat short of giving up. */
  readonly #lease: number;
  #lastSeenAt = -Infinity;
  /** Since when it has been seen with no gap as long as the lease. */
  #connectedSince = -Infinity;

  constructor(inbox: string, node: string | undefined, heartbeat: number) {
    this.inbox = inbox;
    this.node = node;
    this.#lease = (MAX_MISSED - 1) * heartbeat;
  }

  /** Records that the caller has received a heartbeat. */
  markSeen(now: number): void {
    if (now - this.#lastSeenAt >= this.#lease) this.#connectedSince = now;
    this.#lastSeenAt = now;
    this.missed = 0;
  }

  /** Whether it must still be waiting for a call that was sent at `sentAt`. */
  awaits(sentAt: number, now: number): boolean {
    const lease = this.#lease;
    if (now - sentAt < lease) return true;
    return this.#connectedSince - sentAt < lease && now - this.#lastSeenAt < lease;
  }
}
