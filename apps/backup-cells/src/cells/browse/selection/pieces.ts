import { Damage, orDamage } from '../format/damage.js';
import type { Node } from '../format/tree.js';
import { blobsAtOnce } from '../download/file.js';
import { readAhead } from '../reader/read-ahead.js';
import type { Reader } from '../reader/reader.js';
import type { Step } from '../reader/walk.js';

/** What a walk met. Once `isDropped` is set, no more of it is read or given. */
export interface Item {
  path: string;
  depth: number;
  node: Node;
  /** Of a file's content. */
  size: number;
  isDropped?: boolean;
}

type Place = { item: Item; first: boolean; last: boolean };
type Unread = Place & { id: string | undefined };
type Damaged = { path: string; damage: Damage };

/** A blob of a file; or all of an item that has none; or the damage that ends one. */
export type Piece = (Place & { bytes: Buffer }) | Damaged;

const empty = Buffer.alloc(0);
const maxBatch = { blobs: 32, bytes: 2 ** 18 };

/** The steps of a walk with their content, in order. It reads ahead across files. */
export async function* readPieces(
  reader: Reader,
  steps: AsyncIterable<Step>,
): AsyncGenerator<Piece, void> {
  async function* blobs(): AsyncGenerator<Unread | Damaged, void> {
    const index = await reader.index();
    for await (const step of steps) {
      if ('damage' in step) {
        yield step;
        continue;
      }
      const content = step.node.type === 'file' ? step.node.content : [];
      const size = index.contentSize(content);
      if (size === undefined) {
        yield { path: step.path, damage: new Damage('part of it is in no index') };
        continue;
      }
      const item: Item = { ...step, size };
      for (let at = 0; at < Math.max(content.length, 1) && !item.isDropped; at++) {
        yield { item, first: at === 0, last: at >= content.length - 1, id: content[at] };
      }
    }
  }

  const load = async (blob: Unread | Damaged) =>
    'damage' in blob
      ? blob
      : { ...blob, bytes: blob.id ? await orDamage(reader.blob('data', blob.id)) : empty };
  const loaded = readAhead(batches(blobs()), blobsAtOnce, (batch) => Promise.all(batch.map(load)));
  for await (const batch of loaded) {
    for (const piece of batch) {
      if ('damage' in piece) yield piece;
      else if (piece.item.isDropped) continue;
      else if (piece.bytes instanceof Damage) {
        piece.item.isDropped = true;
        yield { path: piece.item.path, damage: piece.bytes };
      } else yield { ...piece, bytes: piece.bytes };
    }
  }
}

/** Small files are asked for together, so that their reads can be joined. */
async function* batches(blobs: AsyncIterable<Unread | Damaged>) {
  const batch: (Unread | Damaged)[] = [];
  let bytes = 0;
  for await (const blob of blobs) {
    if ('item' in blob) bytes += blob.item.size;
    if (batch.push(blob) < maxBatch.blobs && bytes < maxBatch.bytes) continue;
    yield batch.splice(0);
    bytes = 0;
  }
  yield batch;
}
