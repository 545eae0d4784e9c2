import { Damage } from './damage.js';
import { isId } from './ids.js';
import { fieldsOf, listOf, parseJson } from './json.js';
import { ownPages } from './own-pages.js';
import { sealOverhead } from './seal.js';

export type BlobType = 'data' | 'tree';

/** One index file, packed: 48 bytes a blob, and no object for the collector to trace. */
export interface Segment {
  /** 32 bytes a pack. */
  packs: Uint8Array<ArrayBuffer>;
  /** A row of `rowWords` a blob: its id in eight words, then the `column`s. */
  rows: Uint32Array<ArrayBuffer>;
}

export const rowWords = 12;
/** `pack` is twice the pack's number, plus one for a tree. */
export const column = { pack: 8, offset: 9, length: 10, uncompressed: 11 } as const;

export function parseIndexFile(json: Buffer): Segment {
  const document = parseJson(json);
  // restic 0.1 wrote the list of packs alone.
  const packs = listOf(Array.isArray(document) ? document : fieldsOf(document).packs).map(fieldsOf);
  const total = packs.reduce((sum, pack) => sum + listOf(pack.blobs).length, 0);
  const segment = {
    packs: new Uint8Array(packs.length * 32),
    rows: new Uint32Array(ownPages(total * rowWords * 4), 0, total * rowWords),
  };
  const packBytes = Buffer.from(segment.packs.buffer);
  const rowBytes = Buffer.from(segment.rows.buffer);
  let row = 0;
  for (const [number, pack] of packs.entries()) {
    packBytes.write(checkedId(pack.id), number * 32, 'hex');
    for (const entry of listOf(pack.blobs)) {
      const { id, type, offset, length, uncompressed_length: uncompressed } = fieldsOf(entry);
      if (type !== 'data' && type !== 'tree') throw new Damage('a blob in it has an unknown type');
      rowBytes.write(checkedId(id), row * 4, 'hex');
      segment.rows[row + column.pack] = number * 2 + Number(type === 'tree');
      segment.rows[row + column.offset] = checkedWord(offset, 0);
      segment.rows[row + column.length] = checkedWord(length, sealOverhead);
      segment.rows[row + column.uncompressed] = checkedWord(uncompressed ?? 0, 0);
      row += rowWords;
    }
  }
  return segment;
}

function checkedId(value: unknown): string {
  if (isId(value)) return value;
  throw new Damage('an id in it is malformed');
}

function checkedWord(value: unknown, least: number): number {
  if (typeof value === 'number' && value >>> 0 === value && value >= least) return value;
  throw new Damage('an offset or a length in it is out of range');
}
