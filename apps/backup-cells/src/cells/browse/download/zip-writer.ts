import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';

export interface ZipEntry {
  /** The whole path; a folder's ends in `/`. */
  name: Buffer;
  /** POSIX mode, with the file type. */
  mode: number;
  mtime: Date;
  size: number;
}

interface Started extends ZipEntry {
  offset: number;
  crc: number;
  /** Its CRC follows its data. */
  streamed: boolean;
}

type Field = [bytes: 1 | 2 | 4 | 8, value: number];

const max16 = 0xffff;
const max32 = 0xffffffff;
const madeOnUnix = 0x032d;

/**
 * Lays out a zip of stored entries, one after another, with Zip64 where it is needed. Each method
 * gives the bytes that come next. An entry that is begun and not ended is left out of the directory.
 */
export class ZipWriter {
  #offset = 0;
  #open: Started | undefined;
  readonly #directory: Buffer[] = [];

  /** An entry whose content is at hand. */
  whole(entry: ZipEntry, content: Buffer): Buffer[] {
    const started = { ...entry, offset: this.#offset, crc: crc32(content), streamed: false };
    this.#directory.push(centralHeader(started));
    return [this.#emit(localHeader(started)), this.#emit(content)];
  }

  begin(entry: ZipEntry): Buffer {
    this.#open = { ...entry, offset: this.#offset, crc: 0, streamed: true };
    return this.#emit(localHeader(this.#open));
  }

  data(chunk: Buffer): Buffer {
    this.#open!.crc = crc32(chunk, this.#open!.crc);
    return this.#emit(chunk);
  }

  end(): Buffer {
    const entry = this.#open!;
    this.#directory.push(centralHeader(entry));
    const size: Field = [entry.size >= max32 ? 8 : 4, entry.size];
    return this.#emit(pack([4, 0x08074b50], [4, entry.crc], size, size));
  }

  *finish(): Generator<Buffer, void> {
    const start = this.#offset;
    const count = this.#directory.length;
    for (const header of this.#directory) yield this.#emit(header);
    const end = this.#offset;
    if (count >= max16 || end >= max32) {
      yield pack([4, 0x06064b50], [8, 44], [2, madeOnUnix], [2, 45], [4, 0], [4, 0]);
      yield pack([8, count], [8, count], [8, end - start], [8, start]);
      yield pack([4, 0x07064b50], [4, 0], [8, end], [4, 1]);
    }
    const entries: Field = [2, Math.min(count, max16)];
    yield pack([4, 0x06054b50], [4, 0], entries, entries);
    yield pack([4, Math.min(end - start, max32)], [4, Math.min(start, max32)], [2, 0]);
  }

  #emit(bytes: Buffer): Buffer {
    this.#offset += bytes.length;
    return bytes;
  }
}

function localHeader(entry: Started): Buffer {
  const wide = entry.size >= max32;
  const extra = extraFields(entry, wide ? [entry.size, entry.size] : []);
  const head = pack([4, 0x04034b50], ...sharedFields(entry, wide, extra));
  return Buffer.concat([head, entry.name, extra]);
}

function centralHeader(entry: Started): Buffer {
  const { size, offset, mode } = entry;
  const wide = size >= max32 || offset >= max32;
  const extra = extraFields(entry, wide ? [size, size, offset] : []);
  const dosFolder = entry.name.at(-1) === 0x2f ? 0x10 : 0;
  const head = pack([4, 0x02014b50], [2, madeOnUnix], ...sharedFields(entry, wide, extra));
  const tail = pack([2, 0], [4, 0], [4, mode * 0x10000 + dosFolder], [4, wide ? max32 : offset]);
  return Buffer.concat([head, tail, entry.name, extra]);
}

/** From "version needed" to "extra field length", which both headers have. */
function sharedFields(entry: Started, wide: boolean, extra: Buffer): Field[] {
  const flags = (entry.streamed ? 0x8 : 0) | (isUtf8(entry.name) ? 0x800 : 0);
  const size: Field = [4, wide ? max32 : entry.size];
  const start: Field[] = [
    [2, wide ? 45 : 20],
    [2, flags],
    [2, 0],
    [4, dosTime(entry.mtime)],
  ];
  return [...start, [4, entry.crc], size, size, [2, entry.name.length], [2, extra.length]];
}

/** The Zip64 values, if any, and the time in UTC, which the DOS time lacks. */
function extraFields({ mtime }: ZipEntry, wide: number[]): Buffer {
  const seconds = Math.min(Math.max(Math.floor(mtime.getTime() / 1000) || 0, 0), max32);
  const time = pack([2, 0x5455], [2, 5], [1, 1], [4, seconds]);
  if (wide.length === 0) return time;
  const values = wide.map((value): Field => [8, value]);
  return Buffer.concat([pack([2, 1], [2, wide.length * 8], ...values), time]);
}

function dosTime(time: Date): number {
  const year = time.getFullYear() - 1980;
  if (!(year >= 0 && year < 128)) return 0x21 << 16;
  const date = (year << 9) | ((time.getMonth() + 1) << 5) | time.getDate();
  const clock = (time.getHours() << 11) | (time.getMinutes() << 5) | (time.getSeconds() >> 1);
  return date * 0x10000 + clock;
}

function pack(...fields: Field[]): Buffer {
  const buffer = Buffer.allocUnsafe(fields.reduce((sum, [bytes]) => sum + bytes, 0));
  let at = 0;
  for (const [bytes, value] of fields) {
    at =
      bytes === 8
        ? buffer.writeBigUInt64LE(BigInt(value), at)
        : buffer.writeUIntLE(value, at, bytes);
  }
  return buffer;
}
