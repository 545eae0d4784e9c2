import { Damage } from '../format/damage.js';
import type { Source } from './source.js';

/** Reading this much more costs less than another request, to a disk as to a server. */
const maxGap = 2 ** 15;
const maxSpan = 2 ** 19;

interface Span {
  pack: string;
  start: number;
  end: number;
  isShared?: boolean;
  bytes: Promise<Buffer | undefined>;
}

/** Makes one read of those that are asked for together and lie near each other in a pack. */
export function joinReads(slice: Source['slice']): Source['slice'] {
  const gathering = new Set<Span>();

  function gather(pack: string, start: number, end: number): Span {
    for (const span of gathering) {
      if (span.pack !== pack || start > span.end + maxGap || end < span.start - maxGap) continue;
      const wider = { start: Math.min(start, span.start), end: Math.max(end, span.end) };
      if (wider.end - wider.start <= maxSpan) return Object.assign(span, wider, { isShared: true });
    }
    const bytes = new Promise((resolve) => process.nextTick(resolve)).then(() => {
      gathering.delete(span);
      return slice(pack, span.start, span.end - span.start);
    });
    const span: Span = { pack, start, end, bytes };
    gathering.add(span);
    return span;
  }

  return async (pack, offset, length) => {
    const span = gather(pack, offset, offset + length);
    try {
      const bytes = await span.bytes;
      if (!bytes || !span.isShared) return bytes;
      // A copy, as the caller may move its memory to a thread.
      return Buffer.from(bytes.subarray(offset - span.start, offset - span.start + length));
    } catch (error) {
      // A bad sector must not cost the blobs beside it.
      if (!(error instanceof Damage) || !span.isShared) throw error;
      return slice(pack, offset, length);
    }
  };
}
