import type { Msg } from '@nats-io/transport-node';
import type { ByteStream } from '../../byte-stream.js';
import { failure, isErrorResponse, undelivered } from '../../failures.js';
import type { IRS } from '../../messages.js';
import { messageOf } from '../../net-error.js';
import { encode } from '../../wire/encode.js';
import { MAX_MISSED } from '../envelopes.js';
import type { Node } from '../node.js';
import { STILL_WORKING } from '../request-reply.js';
import { CANCEL, KEEP_ALIVE, Piece } from './protocol.js';

const MAX_PIECE_BYTES = 256 * 1024;
// A piece may just be slow to arrive, so it is not sent again at the first repeat of its pull.
const REPEATS_BEFORE_RESENDING = 3;

/** A stream that another node reads. It holds one piece ready, and the last one that it has sent. */
export class OutgoingStream {
  /** Resolves when the reader has all of it, or wants no more. */
  readonly done: Promise<void>;
  readonly #node: Node;
  readonly #stream: ByteStream;
  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #ticker: NodeJS.Timeout;
  #markDone!: () => void;
  #missed = 0;

  #piece: Buffer | undefined;
  /** How much of `#piece` is in use, its first byte included. */
  #length = 1;
  /** The part of the source's last chunk for which there was no room. */
  #rest: Uint8Array | undefined;
  #isReading = false;
  #end: 'last' | IRS | undefined;

  #sent = 0;
  #lastSent: Uint8Array | undefined;
  #repeats = 0;
  /** The reply subject of a pull that waits for bytes. */
  #waiting: string | undefined;

  /** `owner`: whether the stream lasts while its reader is heard of, or as long as its call. */
  constructor(node: Node, stream: ByteStream, owner: 'reader' | 'call') {
    this.#node = node;
    this.#stream = stream;
    this.#chunks = stream[Symbol.asyncIterator]();
    this.done = new Promise((resolve) => (this.#markDone = resolve));
    this.#ticker = setInterval(() => {
      if (owner === 'call' || ++this.#missed <= MAX_MISSED) return;
      this.close(undelivered('CONNECTION_LOST', 'The reader of the stream went silent'));
    }, node.heartbeat);
  }

  receive(message: Msg): void {
    const word = message.string();
    this.#missed = 0;
    if (word === CANCEL) return this.close(failure('CANCELLED'));
    // The reader's own node judges whether it is idle.
    this.#stream.activity += 2;
    if (word === KEEP_ALIVE) return;

    const { connection, subjects } = this.#node;
    const { reply = '' } = message;
    subjects.checkReply(reply);
    if (Number(word) === this.#sent - 1) {
      const isLost = ++this.#repeats % REPEATS_BEFORE_RESENDING === 0;
      connection.publish(reply, isLost ? this.#lastSent! : STILL_WORKING);
    } else if (Number(word) === this.#sent) {
      if (this.#waiting) connection.publish(reply, STILL_WORKING);
      this.#waiting = reply;
      this.#flush();
      void this.#fill();
    }
  }

  close(reason?: IRS): void {
    clearInterval(this.#ticker);
    this.#end = reason ?? failure('CANCELLED');
    this.#length = 1;
    this.#flush();
    void this.#stream.cancel(reason);
    this.#markDone();
  }

  async #fill(): Promise<void> {
    if (this.#isReading) return;
    this.#isReading = true;
    try {
      const size = Math.min(MAX_PIECE_BYTES, this.#node.connection.maxPayload);
      while (!this.#end && this.#length < (this.#piece?.length ?? size)) {
        const chunk = this.#rest ?? (await this.#read());
        if (!chunk || this.#end) break;
        // Copied at once: a source may fill the same buffer again.
        const piece = (this.#piece ??= Buffer.allocUnsafe(size));
        const part = chunk.subarray(0, piece.length - this.#length);
        piece.set(part, this.#length);
        if (this.#length === 1) setImmediate(() => this.#flush());
        this.#length += part.length;
        this.#rest = part.length < chunk.length ? chunk.subarray(part.length) : undefined;
      }
    } finally {
      this.#isReading = false;
    }
    this.#flush();
  }

  async #read(): Promise<Uint8Array | undefined> {
    try {
      const { done, value } = await this.#chunks.next();
      if (!done) return value;
      this.#end ??= 'last';
    } catch (thrown) {
      this.#end ??= isErrorResponse(thrown)
        ? thrown
        : undelivered('CANCELLED', `The source of the stream failed: ${messageOf(thrown)}`);
    }
    return undefined;
  }

  #flush(): void {
    const end = this.#end;
    if (!this.#waiting || (this.#length === 1 && !end)) return;
    let data: Uint8Array;
    if (this.#length > 1 || end === 'last') {
      data = (this.#piece ?? Buffer.alloc(1)).subarray(0, this.#length);
      data[0] = end === 'last' ? Piece.Last : Piece.More;
    } else data = this.#encodeFailure(end!);
    this.#node.connection.publish(this.#waiting, data);
    this.#lastSent = data;
    this.#sent++;
    this.#repeats = 0;
    this.#length = 1;
    this.#waiting = this.#piece = undefined;
    if (!end) void this.#fill();
  }

  #encodeFailure({ header, body }: IRS): Uint8Array {
    const tagged = (message: object): Uint8Array =>
      Buffer.concat([
        Buffer.of(Piece.Failure),
        encode(message, this.#node.connection.maxPayload - 1),
      ]);
    try {
      return tagged({ header, body });
    } catch {
      return tagged({ ...failure('UNSENDABLE_RESPONSE') });
    }
  }
}
