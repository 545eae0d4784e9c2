import type { Part } from '../../../modules/text/range.js';
import { Damage } from '../format/damage.js';
import { textOf } from '../format/names.js';
import type { BlobIndex } from '../reader/blob-index.js';
import { readAhead } from '../reader/read-ahead.js';
import type { Reader } from '../reader/reader.js';

/** Enough to keep the threads busy. A blob is about 1 MiB, and at most 8. */
export const blobsAtOnce = 8;

/** Reads only the blobs that the part touches. All of `content` must be in the index. */
export async function* readFile(
  reader: Reader,
  path: string,
  content: readonly string[],
  part: Part,
): AsyncGenerator<Buffer, void> {
  const slices = slicesOf(await reader.index(), content, part);
  try {
    yield* readAhead(slices, blobsAtOnce, async ({ id, start, end }) =>
      (await reader.blob('data', id)).subarray(start, end),
    );
  } catch (error) {
    throw error instanceof Damage ? unreadable(path, error.message) : error;
  }
}

export function unreadable(path: string, why: string): Damage {
  return new Damage(`Cannot read ${textOf(path)}: ${why}.`);
}

function* slicesOf(index: BlobIndex, content: readonly string[], { start, end }: Part) {
  let offset = 0;
  for (const id of content) {
    if (offset >= end || start === end) return;
    const size = index.contentSize([id]);
    if (size === undefined) throw new Damage('part of it is in no index');
    if (offset + size > start) yield { id, start: Math.max(start - offset, 0), end: end - offset };
    offset += size;
  }
}
