import type { Schema } from './schema.js';

/** What a `ByteStream` reads from: a Node stream, a web stream, a generator, a Blob, bytes or text. */
export type ByteSource =
  | AsyncIterable<Uint8Array | string>
  | Iterable<Uint8Array | string>
  | WebStream
  | { stream(): WebStream }
  | Uint8Array
  | string;

/** The part of `ReadableStream` that every runtime has; not all of them make it iterable. */
interface WebStream {
  getReader(): {
    read(): Promise<{ done: boolean; value?: Uint8Array | string | undefined }>;
    cancel(reason?: unknown): Promise<void>;
  };
}

/** What is known of a stream before it is read. */
export interface ByteStreamInfo {
  /** A media type, such as `text/csv`. */
  contentType?: string | undefined;
  fileName?: string | undefined;
  /** In bytes. A stream that turns out shorter or longer fails its reader. */
  size?: number | undefined;
}

/** @internal */
export interface ChunkReader {
  read(): Promise<{ done?: boolean | undefined; value?: unknown }>;
  release(reason: unknown): unknown;
}

const ENDED: IteratorReturnResult<undefined> = { done: true, value: undefined };
const MIB = 1024 * 1024;

// Until a stream has been made, no message needs to be searched for one.
let isInUse = false;

/**
 * A stream of bytes for uploads and downloads: a response's body, or a request's body or one of its
 * fields. It can be read once. It has backpressure, also over HTTP and NATS.
 *
 * @example
 * ```ts
 * import { createReadStream } from 'node:fs';
 *
 * const file = new ByteStream(createReadStream('sales.csv'), { contentType: 'text/csv' });
 * for await (const chunk of file) console.log(chunk.length);
 * ```
 */
export class ByteStream implements AsyncIterable<Uint8Array> {
  /** For a contract's `request` or `response`. For one field, use `z.instanceof(ByteStream)`. */
  static readonly schema: Schema<ByteStream> = {
    '~standard': {
      version: 1,
      vendor: 'cellwork',
      validate: (value) =>
        value instanceof ByteStream ? { value } : { issues: [{ message: 'Expected a stream' }] },
    },
  };

  readonly contentType: string | undefined;
  readonly fileName: string | undefined;
  readonly size: number | undefined;
  /** @internal Resolves once the source has ended, has failed or has been released. */
  readonly ended: Promise<void>;
  /** @internal Counts the reads that have begun and those that have ended: odd while one waits. */
  activity = 0;

  readonly #reader: ChunkReader;
  #markEnded!: () => void;
  #state: 'unread' | 'reading' | 'done' | 'failed' = 'unread';
  #isTaken = false;
  #failure: unknown;
  #interrupt: ((reason: unknown) => void) | undefined;
  #bytesRead = 0;

  constructor(source: ByteSource, info?: ByteStreamInfo);
  /** @internal */
  constructor(source: { reader: ChunkReader }, info?: ByteStreamInfo);
  constructor(source: ByteSource | { reader: ChunkReader }, info: ByteStreamInfo = {}) {
    const { contentType, fileName, size } = info;
    if (size !== undefined && !(Number.isSafeInteger(size) && size >= 0)) {
      throw new RangeError(`A stream's size must be a whole number of bytes, not ${size}`);
    }
    this.contentType = contentType;
    this.fileName = fileName;
    this.size = size;
    this.ended = new Promise((resolve) => (this.#markEnded = resolve));
    this.#reader = readerOf(source);
    isInUse = true;
  }

  /** Leaving the loop early cancels the stream. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    if (this.#isTaken) throw new TypeError('This stream has a reader already: it is read once');
    this.#isTaken = true;
    let last: Promise<unknown> = Promise.resolve();
    const next = (): Promise<IteratorResult<Uint8Array>> => this.#next();
    return {
      next: () => (last = last.then(next, next)),
      return: () => this.cancel().then(() => ENDED),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** Reads it whole. Throws a `RangeError` past `limit` bytes (default: 64 MiB). */
  async bytes(limit = 64 * MIB): Promise<Uint8Array> {
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of this) {
      length += chunk.length;
      if (length > limit) throw new RangeError(`The stream is longer than ${limit} bytes`);
      // A source may fill the same buffer again.
      chunks.push(new Uint8Array(chunk));
    }
    const whole = new Uint8Array(length);
    let offset = 0;
    for (const chunk of chunks) {
      whole.set(chunk, offset);
      offset += chunk.length;
    }
    return whole;
  }

  /** Reads it whole, as UTF-8. `limit` is as for `bytes`. */
  async text(limit?: number): Promise<string> {
    return new TextDecoder().decode(await this.bytes(limit));
  }

  /** Stops the source. A reader that is still there gets `reason` as its error. Never rejects. */
  cancel(reason?: unknown): Promise<void> {
    if (this.#state !== 'done' && this.#state !== 'failed') void this.#fail(reason);
    return this.ended;
  }

  /** Throws: in JSON, a stream would pass for an object and lose its bytes. */
  toJSON(): never {
    throw new TypeError('A ByteStream cannot be part of JSON: make it the whole body');
  }

  async #next(): Promise<IteratorResult<Uint8Array>> {
    if (this.#state === 'done') return ENDED;
    if (this.#state === 'failed') throw this.#failure;
    this.#state = 'reading';
    this.activity++;
    try {
      const { done, value } = await new Promise<Awaited<ReturnType<ChunkReader['read']>>>(
        (resolve, reject) => {
          this.#interrupt = reject;
          this.#reader.read().then(resolve, reject);
        },
      );
      const chunk = done ? undefined : toChunk(value);
      this.#count(chunk);
      if (chunk) return { done: false, value: chunk };
      this.#state = 'done';
      this.#markEnded();
      return ENDED;
    } catch (error) {
      void this.cancel(error);
      throw error;
    } finally {
      this.activity++;
    }
  }

  #count(chunk: Uint8Array | undefined): void {
    const read = (this.#bytesRead += chunk?.length ?? 0);
    if (this.size === undefined || (chunk ? read <= this.size : read === this.size)) return;
    const actual = chunk ? 'has more' : `ended after ${read}`;
    throw new RangeError(`The stream states a size of ${this.size} bytes, and ${actual}`);
  }

  async #fail(reason: unknown): Promise<void> {
    this.#state = 'failed';
    this.#failure = reason ?? new DOMException('The stream was cancelled', 'AbortError');
    this.#interrupt?.(this.#failure);
    try {
      await this.#reader.release(this.#failure);
    } catch {
      // The reader already has the first failure, which usually caused this one.
    }
    this.#markEnded();
  }
}

export function isStream(body: unknown): body is ByteStream {
  return isInUse && body instanceof ByteStream;
}

/** The stream that a body is, or has as a field, with that field's name. */
export function findStream(body: unknown): [stream: ByteStream, field?: string] | undefined {
  if (!isInUse || typeof body !== 'object' || body === null) return undefined;
  if (body instanceof ByteStream) return [body];
  if (Object.getPrototypeOf(body) !== Object.prototype && Object.getPrototypeOf(body) !== null) {
    return undefined;
  }
  for (const field in body) {
    const value = (body as Record<string, unknown>)[field];
    if (value instanceof ByteStream) return [value, field];
  }
  return undefined;
}

/** A body with `value` where `findStream` found the stream. */
export function replaceStream(body: unknown, field: string | undefined, value: unknown): unknown {
  return field === undefined ? value : { ...(body as object), [field]: value };
}

function toChunk(value: unknown): Uint8Array {
  if (typeof value === 'string') return new TextEncoder().encode(value);
  if (ArrayBuffer.isView(value)) {
    return value instanceof Uint8Array
      ? value
      : new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  throw new TypeError(`A stream's source must give bytes or text, and gave a ${typeof value}`);
}

function readerOf(source: ByteSource | { reader: ChunkReader }): ChunkReader {
  if (typeof source === 'string' || source instanceof Uint8Array) return readerOf([source]);
  if (typeof source === 'object' && source !== null) {
    if ('getReader' in source) {
      const reader = source.getReader();
      return { read: () => reader.read(), release: (reason) => reader.cancel(reason) };
    }
    if (Symbol.asyncIterator in source || Symbol.iterator in source) return iterating(source);
    if ('stream' in source) return readerOf(source.stream());
    if ('reader' in source) return source.reader;
  }
  throw new TypeError(
    'A ByteStream takes a Node or web stream, an iterable, a Blob, bytes or text',
  );
}

function iterating(source: AsyncIterable<unknown> | Iterable<unknown>): ChunkReader {
  const node = source as { on?(event: 'error', listener: () => void): void; destroy?(): void };
  // A file that fails to open before the first read must not end the process. The read still fails.
  node.on?.('error', () => {});
  let iterator: AsyncIterator<unknown> | Iterator<unknown> | undefined;
  return {
    async read() {
      iterator ??=
        Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
      return iterator.next();
    },
    release(reason) {
      if (source instanceof ByteStream) return source.cancel(reason);
      // A Node stream's iterator would wait for data first, or not have started at all.
      node.destroy?.();
      return iterator?.return?.();
    },
  };
}
