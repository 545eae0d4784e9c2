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
  /** It asks after its calls, so it needs no heartbeats unasked. */
  polls = false;
  /** How long it is sure to wait without a word of a call: one heartbeat short of giving up. */
  readonly #lease: number;
  #heardAt = -Infinity;
  /** Since when it has been heard without a break as long as the lease. */
  #inTouchSince = -Infinity;

  constructor(inbox: string, node: string | undefined, heartbeat: number) {
    this.inbox = inbox;
    this.node = node;
    this.#lease = (MAX_MISSED - 1) * heartbeat;
  }

  /** It has had word of its calls. */
  hear(now: number): void {
    if (now - this.#heardAt >= this.#lease) this.#inTouchSince = now;
    this.#heardAt = now;
    this.missed = 0;
  }

  /** Whether it cannot yet have given up a call as lost. */
  awaits(sentAt: number, now: number): boolean {
    const lease = this.#lease;
    if (now - sentAt < lease) return true;
    return this.#inTouchSince - sentAt < lease && now - this.#heardAt < lease;
  }
}
