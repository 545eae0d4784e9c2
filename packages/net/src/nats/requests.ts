import { assemble } from '../wire/encode.js';
import { BATCH_BYTES } from './envelopes.js';
import type { Node } from './node.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Replica } from './replicas.js';

// Room for a call's id, time-out and clock, and the list's punctuation.
const HEAD_BYTES = 120;

interface Batch {
  readonly subject: string;
  readonly first: number;
  last: number;
  json: string;
  size: number;
}

/**
 * Puts calls on the wire. Those that are ready for one service of one replica at the same moment
 * share a message, as answers do. Its reply subject then ends in the first and the last id: `7-42`.
 */
export class Requests {
  readonly #node: Node;
  /** By instance. */
  readonly #batches = new Map<string, Batch>();
  #isScheduled = false;

  constructor(node: Node) {
    this.#node = node;
  }

  /** False if it was not sent. */
  send(outgoing: OutgoingCall): boolean {
    const { connection } = this.#node;
    const { id, replica, subject, packed } = outgoing;
    const limit = Math.min(BATCH_BYTES, connection.maxPayload);
    const size = packed.size + HEAD_BYTES;
    const canShare = replica?.presence.takesLists && !outgoing.isResent && !packed.blobs.length;
    if (!canShare || size > limit) return this.#sendAlone(outgoing);

    const rest = `"id":${id},${timeoutOf(outgoing)}${packed.json.slice(1)}`;
    const batch = this.#batches.get(replica.key);
    if (batch?.subject === subject && batch.size + size <= limit) {
      batch.json += `,{${rest}`;
      batch.size += size;
      batch.last = id;
      outgoing.batch = batch.first;
    } else {
      if (batch) this.#publish(batch);
      const json = `{"at":{${clocksOf([replica])}},${rest}`;
      this.#batches.set(replica.key, { subject, first: id, last: id, json, size });
      if (!this.#isScheduled) queueMicrotask(this.flush);
      this.#isScheduled = true;
    }
    return connection.up;
  }

  /** Whatever must not overtake a call is sent after this. */
  readonly flush = (): void => {
    this.#isScheduled = false;
    if (this.#batches.size === 0) return;
    for (const batch of this.#batches.values()) this.#publish(batch);
    this.#batches.clear();
  };

  #publish({ subject, first, last, json }: Batch): void {
    const { connection, subjects } = this.#node;
    const [data, id] = first === last ? [json, first] : [`[${json}]`, `${first}-${last}`];
    connection.publish(subject, Buffer.from(data), { reply: subjects.inbox + id });
  }

  #sendAlone(outgoing: OutgoingCall): boolean {
    const { connection, subjects } = this.#node;
    const { id, replica, subject, packed, target } = outgoing;
    const reply = subjects.inbox + id;
    // After a refusal all clocks go along, in case two processes share the name.
    const clocks = clocksOf(replica && !outgoing.isResent ? [replica] : target.replicas.list());
    const timeout = timeoutOf(outgoing);
    const head = `"at":{${clocks}},${replica ? '' : `"from":${JSON.stringify(reply)},`}${timeout}`;
    // A message with no room for more goes as version 0.1 would send it.
    const fits = packed.size + Buffer.byteLength(head) <= connection.maxPayload;
    const json = `{${fits ? head : timeout}${packed.json.slice(1)}`;
    this.flush();
    return connection.publish(subject, assemble({ json, blobs: packed.blobs }), { reply });
  }
}

function timeoutOf({ call }: OutgoingCall): string {
  const left = call.timeLeft();
  if (left === Infinity) return '';
  return `"timeout":${Math.min(Math.ceil(left), Number.MAX_SAFE_INTEGER)},`;
}

function clocksOf(replicas: readonly Replica[]): string {
  const now = performance.now();
  let clocks = '';
  for (const { key, offset } of replicas) {
    if (offset !== undefined) clocks += `${clocks && ','}"${key}":${Math.floor(now + offset)}`;
  }
  return clocks;
}
