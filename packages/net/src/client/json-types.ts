import type { ByteStream } from '../byte-stream.js';

/** A value as it arrives over HTTP: dates, bigints and bytes are text, maps objects, sets lists. */
export type AsJson<T> = unknown extends T
  ? T
  : T extends ByteStream | string | number | boolean
    ? T
    : T extends bigint | ArrayBuffer | ArrayBufferView
      ? string
      : T extends { toJSON(): infer Json }
        ? Json
        : T extends ReadonlyMap<unknown, infer Value>
          ? Record<string, AsJson<Value>>
          : T extends ReadonlySet<infer Item>
            ? AsJson<Item>[]
            : T extends object
              ? { [Key in keyof T]: AsJson<T[Key]> }
              : T;

type OrBlob<T> = T extends ByteStream | { fileName: string; bytes: Uint8Array }
  ? T | Blob
  : T extends readonly { fileName: string; bytes: Uint8Array }[]
    ? readonly (T[number] | Blob)[]
    : T;

/** A request in which a `Blob` or a `File` may stand for a stream or a file. */
export type WithBlobs<T> = T extends ByteStream
  ? T | Blob
  : T extends Record<string, unknown>
    ? { [Key in keyof T]: OrBlob<T[Key]> }
    : T;
