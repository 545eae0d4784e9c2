import { aborted } from '../delivery/cancellation.js';
import { encode } from '../wire/encode.js';
import { Caller } from './caller.js';
import { ALIVE, MAX_MISSED, UNWANTED } from './envelopes.js';
import type { IncomingCall } from './incoming-call.js';
import type { Node } from './node.js';
import type { Replies } from './replies.js';

// Keeps a heartbeat small, however many calls run.
const IDS_PER_MESSAGE = 50;

/** Tells callers that their calls are alive, and notices the callers that are gone. */
export class Callers {
  readonly #node: Node;
  readonly #replies: Replies;
  readonly #byInbox = new Map<string, Caller>();
  #heartbeatSentAt = performance.now();

  constructor(node: Node, replies: Replies) {
    this.#node = node;
    this.#replies = replies;
  }

  of(inbox: string): Caller {
    let caller = this.#byInbox.get(inbox);
    if (caller) return caller;
    const { subjects, heartbeat } = this.#node;
    this.#byInbox.set(inbox, (caller = new Caller(inbox, subjects.nodeOf(inbox), heartbeat)));
    return caller;
  }

  find(inbox: string, id: string): IncomingCall | undefined {
    return this.#byInbox.get(inbox)?.calls.get(Number(id));
  }

  /** A caller's answer to a heartbeat: it is alive, and has no more use for these calls. */
  receiveHeartbeatReply(inbox: string, unwanted: readonly string[]): void {
    const caller = this.#byInbox.get(inbox);
    caller?.markSeen(performance.now());
    for (const id of unwanted) this.#orphan(caller?.calls.get(Number(id)));
  }

  /** Takes a caller's poll. Gives the ids of its calls that no heartbeat can tell it of. */
  polled(inbox: string): string[] {
    const caller = this.#byInbox.get(inbox);
    const calls = (caller?.calls.values() ?? []).filter((call) => !this.#canReach(call));
    if (!caller || calls.length === 0) return [];
    caller.polls = true;
    caller.markSeen(performance.now());
    return calls.map(({ arrival }) => String(arrival.path.id));
  }

  /** Missed heartbeats are not counted while the broker is down. */
  beat(): void {
    if (!this.#node.connection.up) return;
    for (const caller of this.#byInbox.values()) {
      const [call] = caller.calls.values();
      if (!call) this.#byInbox.delete(caller.inbox);
      else if ((caller.polls || this.#canReach(call)) && ++caller.missed > MAX_MISSED) {
        for (const each of caller.calls.values()) this.#orphan(each);
      }
    }
    this.sendHeartbeats(performance.now());
  }

  /** Sends overdue heartbeats: a run of handlers can starve the timer. */
  catchUp(now: number): void {
    if (now - this.#heartbeatSentAt > 2 * this.#node.heartbeat) this.sendHeartbeats(now);
  }

  /** Tells each caller which of its calls are still here. */
  sendHeartbeats(now: number): void {
    const { connection, subjects, heartbeat } = this.#node;
    this.#heartbeatSentAt = now;
    for (const caller of this.#byInbox.values()) {
      const ids: string[] = [];
      for (const call of caller.calls.values()) {
        const { path, sentAt } = call.arrival;
        if (this.#canReach(call)) ids.push(String(path.id));
        else if (path.kind === 'plain' || caller.polls || this.#replies.allowed === 'one reply')
          continue;
        // The last resort, and late: where an export allows one response, this uses it up.
        else if (now - sentAt > (MAX_MISSED - 2) * heartbeat) {
          this.#replies.send(path, { id: path.id, alive: true });
        }
      }
      for (let start = 0; start < ids.length; start += IDS_PER_MESSAGE) {
        const data = encode(ids.slice(start, start + IDS_PER_MESSAGE), Infinity);
        connection.publish(caller.inbox + ALIVE, data, { reply: subjects.inbox + UNWANTED });
      }
    }
  }

  /** Whether this node may publish to the inbox of the call's sender. */
  #canReach({ arrival: { path } }: IncomingCall): boolean {
    return path.kind === 'legacy' || (path.kind === 'node' && this.#replies.allowed === 'all');
  }

  #orphan(call: IncomingCall | undefined): void {
    if (!call) return;
    call.isUnwanted = true;
    if (call.cancellation || this.#node.options.cancelOrphans === false) return;
    call.isOrphaned = true;
    call.cancel(aborted('The caller is gone'));
  }
}
