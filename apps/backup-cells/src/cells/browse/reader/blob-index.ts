import { setImmediate as breathe } from 'node:timers/promises';
import { type BlobType, column, rowWords, type Segment } from '../format/index-file.js';
import { sealOverhead } from '../format/seal.js';

export interface Location {
  pack: string;
  offset: number;
  length: number;
  uncompressed: number;
}

const wanted = new Uint32Array(8);
const wantedBytes = Buffer.from(wanted.buffer);

/**
 * Where each blob is stored: one hash table over the rows of all index files. It never changes,
 * so a blob's number, from 0 to `size`, can index an array for as long as the index is held.
 */
export class BlobIndex {
  readonly size: number;
  readonly #segments: readonly Segment[];
  /** The number of each segment's first blob. */
  readonly #starts: number[] = [];
  /** Open addressing. A slot holds a blob's number plus one. */
  readonly #slots: Uint32Array;

  private constructor(segments: readonly Segment[]) {
    let size = 0;
    for (const { rows } of segments) {
      this.#starts.push(size);
      size += rows.length / rowWords;
    }
    this.size = size;
    this.#segments = segments;
    this.#slots = new Uint32Array(Math.ceil(size * 1.5) + 1);
  }

  static async build(segments: readonly Segment[]): Promise<BlobIndex> {
    const index = new BlobIndex(segments);
    const slots = index.#slots;
    let count = 0;
    for (const { rows } of segments) {
      for (let row = 0; row < rows.length; row += rowWords) {
        let slot = rows[row]! % slots.length;
        while (slots[slot] !== 0) slot = (slot + 1) % slots.length;
        slots[slot] = ++count;
        if (count % 50_000 === 0) await breathe();
      }
    }
    return index;
  }

  /** The number of the blob's first copy after the copy `after`, or -1. */
  find(type: BlobType, id: string, after = -1): number {
    const slots = this.#slots;
    const treeBit = Number(type === 'tree');
    wantedBytes.write(id, 'hex');
    for (
      let slot = wanted[0]! % slots.length;
      slots[slot] !== 0;
      slot = (slot + 1) % slots.length
    ) {
      const blob = slots[slot]! - 1;
      const segment = this.#segmentOf(blob);
      const { rows } = this.#segments[segment]!;
      const row = (blob - this.#starts[segment]!) * rowWords;
      let word = 0;
      while (word < 8 && rows[row + word] === wanted[word]) word++;
      if (word === 8 && (rows[row + column.pack]! & 1) === treeBit && blob > after) return blob;
    }
    return -1;
  }

  /** Every copy of a blob: one may be damaged while another is whole. */
  locations(type: BlobType, id: string): Location[] {
    const found: Location[] = [];
    for (let blob = this.find(type, id); blob >= 0; blob = this.find(type, id, blob)) {
      const { packs } = this.#segments[this.#segmentOf(blob)]!;
      const pack = this.#read(blob, column.pack) >>> 1;
      found.push({
        pack: Buffer.from(packs.buffer, pack * 32, 32).toString('hex'),
        offset: this.#read(blob, column.offset),
        length: this.#read(blob, column.length),
        uncompressed: this.#read(blob, column.uncompressed),
      });
    }
    return found;
  }

  /** The room that a blob takes in its pack. */
  storedSize(blob: number): number {
    return this.#read(blob, column.length);
  }

  plainSize(blob: number): number {
    return this.#read(blob, column.uncompressed) || this.storedSize(blob) - sealOverhead;
  }

  /** A file's true length, or undefined if one of its blobs is in no index. */
  contentSize(content: readonly string[]): number | undefined {
    let size = 0;
    for (const id of content) {
      const blob = this.find('data', id);
      if (blob < 0) return undefined;
      size += this.plainSize(blob);
    }
    return size;
  }

  #read(blob: number, field: number): number {
    const segment = this.#segmentOf(blob);
    return this.#segments[segment]!.rows[(blob - this.#starts[segment]!) * rowWords + field]!;
  }

  #segmentOf(blob: number): number {
    let low = 0;
    let high = this.#starts.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.#starts[middle]! <= blob) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
