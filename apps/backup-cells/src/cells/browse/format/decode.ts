import { Damage } from './damage.js';
import { idOf } from './ids.js';
import { type Key, unseal } from './seal.js';
import { decompress } from './zstd.js';

export interface SealedBlob {
  id: string;
  bytes: Uint8Array;
  /** The length once decompressed; 0 for a blob that is not compressed. */
  uncompressed: number;
}

/** An index or a snapshot: as it is stored, or as restic printed it after checking it. */
export interface Document {
  id: string;
  bytes: Uint8Array;
  sealed: boolean;
}

export function decodeBlob(key: Key, { id, bytes, uncompressed }: SealedBlob): Buffer {
  const opened = unseal(key, bytes);
  const plain = uncompressed > 0 ? decompress(opened, uncompressed) : opened;
  checkHash(id, plain);
  return plain;
}

/** The JSON in a document. */
export function decodeDocument(key: Key, { id, bytes, sealed }: Document): Buffer {
  if (!sealed) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  checkHash(id, bytes);
  const opened = unseal(key, bytes);
  return opened[0] === 2 ? decompress(opened.subarray(1)) : opened;
}

export function checkHash(id: string, bytes: Uint8Array): void {
  if (idOf(bytes) !== id) throw new Damage('its SHA-256 is wrong');
}
