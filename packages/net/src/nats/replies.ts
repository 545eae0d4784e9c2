import { headers, type Msg, type PublishOptions } from '@nats-io/transport-node';
import { codeOf } from '../failures.js';
import { baseStatus, IRS } from '../messages.js';
import { assemble, encode, serialize } from '../wire/encode.js';
import type { Connection } from './connection.js';
import { type Answer, BATCH_BYTES, type CallId, REPLIES, type Reply } from './envelopes.js';

const BRACKETS = 2;
const HEADER_BYTES = 200;

/** Where, and in what form, the replies to one call go. */
export interface ReplyPath {
  /**
   * `node` and `imported` (a node in another account) take lists on the reply subject, `legacy`
   * (version 0.1) takes them in its inbox, and `plain` (any other client) takes one answer.
   */
  readonly kind: 'node' | 'imported' | 'legacy' | 'plain';
  readonly subject: string;
  readonly inbox: string;
  /** As the caller wants it back. */
  readonly id: CallId;
  /** Kept only where replies are restricted, as it holds on to the socket's buffer. */
  readonly request: Msg | undefined;
}

interface Batch {
  readonly subject: string;
  json: string;
  size: number;
}

/**
 * Sends answers and progress. Those that are ready for one caller at the same moment share a message,
 * as a JSON list: the client's work for a message is most of what a call costs.
 */
export class Replies {
  /** What the broker lets this node publish: anything, any replies, or one for each request. */
  allowed: 'all' | 'replies' | 'one reply' = 'all';
  readonly #connection: Connection;
  readonly #batches = new Map<string, Batch>();
  #isScheduled = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Throws if the reply cannot be serialized. */
  send(path: ReplyPath, reply: Reply): void {
    if (path.kind === 'plain') return this.#sendPlain(path, reply as Answer);
    const { maxPayload } = this.#connection;
    const { json, blobs, size } = serialize(reply, maxPayload - BRACKETS);
    const { kind, inbox } = path;
    // The broker tracks each reply subject of those, until it has been used.
    if (kind === 'imported' || (kind === 'node' && this.allowed !== 'all')) {
      return this.#respond(path, assemble({ json: `[${json}]`, blobs }));
    }
    const batch = this.#batches.get(inbox);
    if (batch && !blobs.length && batch.size + 1 + size <= Math.min(maxPayload, BATCH_BYTES)) {
      batch.json += `,${json}`;
      batch.size += 1 + size;
      return;
    }
    if (batch) this.#publish(batch.subject, batch.json);
    const subject = kind === 'legacy' ? inbox + REPLIES : path.subject;
    if (blobs.length) {
      // Binary data are found by their offsets, so a reply that has some goes alone.
      this.#batches.delete(inbox);
      return this.#publish(subject, json, blobs);
    }
    this.#batches.set(inbox, { subject, json, size: BRACKETS + size });
    if (!this.#isScheduled) queueMicrotask(this.#flush);
    this.#isScheduled = true;
  }

  readonly #flush = (): void => {
    this.#isScheduled = false;
    for (const { subject, json } of this.#batches.values()) this.#publish(subject, json);
    this.#batches.clear();
  };

  #publish(subject: string, json: string, blobs: readonly Uint8Array[] = []): void {
    this.#connection.publish(subject, assemble({ json: `[${json}]`, blobs }));
  }

  #sendPlain(path: ReplyPath, { header = { status: 200 }, body }: Answer): void {
    const message = body === undefined ? { header } : { header, body };
    const data = encode(message, this.#connection.maxPayload - HEADER_BYTES);
    const irs = new IRS(header, body);
    if (irs.ok) return this.#respond(path, data);
    const code = codeOf(irs);
    const error = headers();
    const isWord = typeof code === 'string' && /^[\w .-]{1,100}$/.test(code);
    error.set('Nats-Service-Error', isWord ? code : 'ERROR');
    error.set('Nats-Service-Error-Code', String(baseStatus(irs.status)));
    this.#respond(path, data, { headers: error });
  }

  #respond({ subject, request }: ReplyPath, data: Uint8Array, options?: PublishOptions): void {
    if (request) this.#connection.respond(request, data, options);
    else this.#connection.publish(subject, data, options);
  }
}
