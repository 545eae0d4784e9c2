import { assemble, serialize } from '../wire/encode.js';
import type { Connection } from './connection.js';
import { REPLIES, type Reply } from './envelopes.js';

const BRACKETS = 2;
const BATCH_BYTES = 64 * 1024;

interface Batch {
  json: string;
  size: number;
}

/**
 * Sends answers and progress. Those that are ready for one caller at the same moment share a message,
 * as a JSON list: the client's work for a message is most of what a call costs.
 */
export class Replies {
  readonly #connection: Pick<Connection, 'maxPayload' | 'publish'>;
  #batches: Map<string, Batch> | undefined;

  constructor(connection: Pick<Connection, 'maxPayload' | 'publish'>) {
    this.#connection = connection;
  }

  /** Throws if the reply cannot travel. */
  send(inbox: string, reply: Reply): void {
    const { maxPayload } = this.#connection;
    const { json, blobs, size } = serialize(reply, maxPayload - BRACKETS);
    const batches = this.#batches ?? this.#open();
    const batch = batches.get(inbox);
    if (batch && !blobs.length && batch.size + 1 + size <= Math.min(maxPayload, BATCH_BYTES)) {
      batch.json += `,${json}`;
      batch.size += 1 + size;
      return;
    }
    if (batch) this.#publish(inbox, batch.json);
    if (!blobs.length) return void batches.set(inbox, { json, size: BRACKETS + size });
    // Binary data are found by their offsets, so a reply that has some goes alone.
    batches.delete(inbox);
    this.#publish(inbox, json, blobs);
  }

  #open(): Map<string, Batch> {
    const batches = new Map<string, Batch>();
    queueMicrotask(() => {
      this.#batches = undefined;
      for (const [inbox, { json }] of batches) this.#publish(inbox, json);
    });
    return (this.#batches = batches);
  }

  #publish(inbox: string, json: string, blobs: readonly Uint8Array[] = []): void {
    this.#connection.publish(inbox + REPLIES, assemble({ json: `[${json}]`, blobs }));
  }
}
