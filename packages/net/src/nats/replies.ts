import { encode } from '../wire/encode.js';
import type { Connection } from './connection.js';
import { REPLIES, type Reply } from './envelopes.js';

const LENGTH_BYTES = 4;
const BATCH_BYTES = 64 * 1024;

interface Batch {
  readonly frames: Uint8Array[];
  size: number;
}

/**
 * Sends answers and progress. Those that are ready for one caller at the same moment share a message,
 * each after its length: the client's work for a message is most of what a call costs.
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
    const frame = encode(reply, maxPayload - LENGTH_BYTES);
    const size = LENGTH_BYTES + frame.length;
    if (!this.#batches) {
      this.#batches = new Map();
      queueMicrotask(() => this.#flush());
    }
    const batch = this.#batches.get(inbox);
    if (batch && batch.size + size <= Math.min(maxPayload, BATCH_BYTES)) {
      batch.frames.push(frame);
      batch.size += size;
    } else {
      if (batch) this.#publish(inbox, batch);
      this.#batches.set(inbox, { frames: [frame], size });
    }
  }

  #flush(): void {
    for (const [inbox, batch] of this.#batches ?? []) this.#publish(inbox, batch);
    this.#batches = undefined;
  }

  #publish(inbox: string, { frames, size }: Batch): void {
    const data = Buffer.allocUnsafe(size);
    let offset = 0;
    for (const frame of frames) {
      offset = data.writeUInt32BE(frame.length, offset);
      data.set(frame, offset);
      offset += frame.length;
    }
    this.#connection.publish(inbox + REPLIES, data);
  }
}

/** The encoded replies in one message. */
export function* framesOf(data: Uint8Array): Generator<Uint8Array> {
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  for (let end = 0; end < data.length;) {
    const start = end + LENGTH_BYTES;
    end = start + view.getUint32(end);
    if (end > data.length) throw new RangeError('A reply is cut short');
    yield data.subarray(start, end);
  }
}
