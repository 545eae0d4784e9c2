import type { Duplex } from 'node:stream';
import { Failure } from '../../../modules/errors/failure.js';
import { readAhead } from '../reader/read-ahead.js';

/*
 * The reading half of SFTP version 3 (draft-ietf-secsh-filexfer-02). The libraries for it bring
 * their own SSH, which knows nothing of the user's ssh config.
 */

const requests = { init: 1, open: 3, close: 4, read: 5, fstat: 8, opendir: 11, readdir: 12 };
const replies = { version: 2, status: 101, handle: 102, data: 103, name: 104, attributes: 105 };
const statuses = { endOfFile: 1, noSuchFile: 2, permissionDenied: 3 };
const has = { size: 1, owner: 2, mode: 4, times: 8, extensions: 0x80000000 };
const openForReading = 1;

/** The most that every server must give in one reply. */
const chunkBytes = 32_768;
const chunksAtOnce = 64;
const maxPacketBytes = 2 ** 20;
const maxNames = 2_000_000;

type Field = number | bigint | string | Buffer;

export class SftpClient {
  readonly #pipe: Duplex;
  readonly #waiting = new Map<number, (packet: Packet) => void>();
  #lastId = 0;
  #received: Buffer = Buffer.alloc(0);

  /** Requests are never answered once `pipe` has closed, so the caller must watch for that. */
  constructor(pipe: Duplex) {
    this.#pipe = pipe.on('data', (chunk: Buffer) => this.#receive(chunk));
  }

  async start(): Promise<void> {
    // The version stands where other packets have their id, in the request and in its reply.
    await this.#send(requests.init, 3, []);
  }

  /** The names in a folder, or undefined if there is no such folder. */
  list(path: string): Promise<string[] | undefined> {
    return this.#withHandle('opendir', [path], async (handle) => {
      const names: string[] = [];
      for (let page; (page = await this.#ask('readdir', [handle], 'name'));) {
        for (let count = page.uint32(); count > 0; count--) {
          names.push(page.string().toString());
          page.string();
          page.sizeInAttributes();
        }
        if (names.length > maxNames) throw new Failure('failed', `${path} has too many files.`);
      }
      return names;
    });
  }

  /** Up to `length` bytes from `offset`, or undefined if there is no such file. */
  read(path: string, offset: number, length: number): Promise<Buffer | undefined> {
    return this.#withHandle('open', [path, openForReading, 0], async (handle) => {
      const chunkAt = async (start: number, end: number) => {
        const wanted = [handle, BigInt(start), Math.min(end - start, chunkBytes)];
        return (await this.#ask('read', wanted, 'data'))?.string() ?? Buffer.alloc(0);
      };
      // A server may give less than was asked for anywhere in a file.
      const wholeChunkAt = async (start: number, end: number): Promise<Buffer> => {
        const bytes = await chunkAt(start, end);
        if (bytes.length === 0 || start + bytes.length >= end) return bytes;
        return Buffer.concat([bytes, await wholeChunkAt(start + bytes.length, end)]);
      };
      // Most files are small, and need no round trip after this one.
      const [first, attributes] = await Promise.all([
        chunkAt(offset, offset + length),
        this.#ask('fstat', [handle], 'attributes'),
      ]);
      const size = attributes?.sizeInAttributes();
      if (size === undefined) throw new Error("it does not tell a file's size");
      const end = Math.min(offset + length, size);
      const starts = [];
      for (let at = offset + first.length; at < end; at += chunkBytes) starts.push(at);
      const chunks = [first];
      const rest = (at: number) => wholeChunkAt(at, Math.min(at + chunkBytes, end));
      for await (const chunk of readAhead(starts, chunksAtOnce, rest)) chunks.push(chunk);
      return Buffer.concat(chunks).subarray(0, length);
    });
  }

  async #withHandle<T>(
    opening: 'open' | 'opendir',
    fields: Field[],
    use: (handle: Buffer) => Promise<T>,
  ): Promise<T | undefined> {
    const handle = (await this.#ask(opening, fields, 'handle'))?.string();
    if (!handle) return undefined;
    try {
      return await use(handle);
    } finally {
      this.#ask('close', [handle], 'status').catch(() => {});
    }
  }

  /** Gives undefined at the end of a file or a folder, and for one that is not there. */
  async #ask(request: keyof typeof requests, fields: Field[], expected: keyof typeof replies) {
    const reply = await this.#send(requests[request], ++this.#lastId % 2 ** 32, fields);
    if (reply.type === replies[expected]) return reply;
    if (reply.type !== replies.status) throw new Error(`it sent a packet of type ${reply.type}`);
    const status = reply.uint32();
    if (status === (expected === 'handle' ? statuses.noSuchFile : statuses.endOfFile)) return;
    if (status === statuses.permissionDenied) {
      const what = expected === 'handle' ? fields[0] : 'a file';
      throw new Failure('failed', `The sftp server denies the permission to read ${what}.`);
    }
    throw new Error(`it answered "${reply.string().toString('utf8', 0, 200)}"`);
  }

  #send(type: number, id: number, fields: Field[]): Promise<Packet> {
    this.#pipe.write(encode(Buffer.concat([Buffer.of(type), ...[id, ...fields].map(encode)])));
    return new Promise((resolve) => this.#waiting.set(id, resolve));
  }

  #receive(chunk: Buffer): void {
    let rest = this.#received.length > 0 ? Buffer.concat([this.#received, chunk]) : chunk;
    while (rest.length >= 9) {
      const [length, id] = [rest.readUInt32BE(0), rest.readUInt32BE(5)];
      const resolve = this.#waiting.get(id);
      if (!resolve || length < 5 || length > maxPacketBytes) {
        this.#pipe.destroy(new Error('its answer is not SFTP; a login script may print text'));
        return;
      }
      if (rest.length < 4 + length) break;
      this.#waiting.delete(id);
      resolve(new Packet(rest[4]!, rest.subarray(9, 4 + length)));
      rest = rest.subarray(4 + length);
    }
    this.#received = rest;
  }
}

function encode(field: Field): Buffer {
  if (typeof field === 'string') return encode(Buffer.from(field));
  if (Buffer.isBuffer(field)) return Buffer.concat([encode(field.length), field]);
  const bytes = Buffer.allocUnsafe(typeof field === 'bigint' ? 8 : 4);
  if (typeof field === 'bigint') bytes.writeBigUInt64BE(field);
  else bytes.writeUInt32BE(field);
  return bytes;
}

/** A reply's fields, to be read in their order. */
class Packet {
  readonly type: number;
  readonly #bytes: Buffer;
  #at = 0;

  constructor(type: number, bytes: Buffer) {
    this.type = type;
    this.#bytes = bytes;
  }

  uint32(): number {
    return this.#take(4).readUInt32BE();
  }

  string(): Buffer {
    return this.#take(this.uint32());
  }

  /** Reads past a file's attributes, of which only the size is needed. */
  sizeInAttributes(): number | undefined {
    const flags = this.uint32();
    const size = flags & has.size ? Number(this.#take(8).readBigUInt64BE()) : undefined;
    if (flags & has.owner) this.#take(8);
    if (flags & has.mode) this.#take(4);
    if (flags & has.times) this.#take(8);
    for (let left = flags & has.extensions ? 2 * this.uint32() : 0; left > 0; left--) this.string();
    return size;
  }

  #take(length: number): Buffer {
    if (this.#at + length > this.#bytes.length) throw new Error('it sent a packet cut short');
    return this.#bytes.subarray(this.#at, (this.#at += length));
  }
}
