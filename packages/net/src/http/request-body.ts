import { failure } from '../failures.js';
import { IRS } from '../messages.js';
import { startTimer } from '../timer.js';
import { type Exchange, type Reader, readerOfBytes } from './exchange.js';
import { invalid } from './json-body.js';
import type { Limits } from './options.js';

const EMPTY = Buffer.alloc(0);

/** The memory that one gateway's unfinished bodies take together. */
export class PendingBytes {
  #total = 0;
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Changes one body's share. A body that is alone is bound only by its own limit. */
  resize(from: number, to: number): void {
    const others = this.#total - from;
    if (to > from && others > 0 && others + to > this.#limit) {
      throw failure('BUSY', { src: '', err: 'Too many bodies are being received: try again' });
    }
    this.#total = others + to;
  }
}

/** One request's body, within its limits of size and time. Its failures are IRSs. */
export class RequestBody {
  readonly #exchange: Exchange;
  readonly #maxBytes: number;
  readonly #limits: Limits;
  readonly #pending: PendingBytes;
  #bytes: Uint8Array | Promise<Uint8Array> | undefined;

  constructor(exchange: Exchange, maxBytes: number, limits: Limits, pending: PendingBytes) {
    this.#exchange = exchange;
    this.#maxBytes = maxBytes;
    this.#limits = limits;
    this.#pending = pending;
  }

  get statedSize(): number | undefined {
    const stated = Number(this.#exchange.header('content-length') || NaN);
    return Number.isSafeInteger(stated) && stated >= 0 ? stated : undefined;
  }

  /** The whole body. It is kept, so that `authenticate` can read it too. */
  bytes(): Uint8Array | Promise<Uint8Array> {
    return (this.#bytes ??= this.#readWhole());
  }

  /** For a body that is passed on as it comes: the time limit is for each piece. */
  reader(): Reader {
    return this.#bounded(() => this.#limits.clientTimeout);
  }

  checkSize(size = Number(this.#exchange.header('content-length'))): void {
    if (size > this.#maxBytes) throw tooLarge(this.#maxBytes);
  }

  /** Collects pieces in one buffer: a list of very many tiny ones would far outweigh their bytes. */
  async #collect(reader: Reader): Promise<Uint8Array> {
    let buffer = EMPTY;
    let size = 0;
    try {
      for (let chunk = await reader.read(); chunk; chunk = await reader.read()) {
        const needed = size + chunk.length;
        if (needed > buffer.length) {
          const most = Math.min(this.statedSize || Infinity, this.#maxBytes);
          const length = Math.max(needed, Math.min(2 * buffer.length, most));
          this.#pending.resize(buffer.length, length);
          buffer = Buffer.concat([buffer.subarray(0, size)], length);
        }
        buffer.set(chunk, size);
        size = needed;
      }
      return buffer.subarray(0, size);
    } finally {
      this.#pending.resize(buffer.length, 0);
      reader.release();
    }
  }

  #readWhole(): Uint8Array | Promise<Uint8Array> {
    const arrived = this.#exchange.arrived();
    if (arrived) return (this.checkSize(arrived.length), arrived);
    const deadline = performance.now() + this.#limits.bodyTimeout;
    return this.#collect(this.#bounded(() => deadline - performance.now()));
  }

  #bounded(timeLeft: () => number): Reader {
    this.checkSize();
    const source = this.#source();
    let size = 0;
    return {
      read: async () => {
        const chunk = await within(timeLeft(), source.read());
        this.checkSize((size += chunk?.length ?? 0));
        return chunk;
      },
      release: () => source.release(),
    };
  }

  #source(): Reader {
    const taken = this.#exchange.taken();
    if (!taken) return this.#exchange.reader();
    if (taken.bytes) return readerOfBytes(taken.bytes);
    throw new Error(
      'The body was read before it reached the gateway, and its bytes are gone. Mount the gateway before the body parser, or keep them in req.rawBody. In authenticate, read request.clone()',
    );
  }
}

function within<T>(ms: number, reading: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = startTimer(Math.max(ms, 0), () => reject(failure('REQUEST_TIMEOUT')));
    const fail = (error: unknown): void =>
      reject(error instanceof IRS ? error : invalid('The body was cut short'));
    reading.then(resolve, fail).then(stop);
  });
}

export function tooLarge(limit: number, what = 'The body'): IRS {
  return failure('TOO_LARGE', { src: '', err: `${what} is past the limit of ${limit} bytes` });
}
