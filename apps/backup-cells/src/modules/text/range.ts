/** The first and last byte that a client asks for. `last` alone counts from the end. */
export interface ByteRange {
  first?: number;
  last?: number;
}

/** The bytes from `start` up to, and without, `end`. */
export interface Part {
  start: number;
  end: number;
}

/** Reads a `Range` header that holds one valid range of bytes. Anything else is undefined. */
export function parseRange(header: string | undefined): ByteRange | undefined {
  const [, from, to] = /^bytes=[ \t]*(\d*)[ \t]*-[ \t]*(\d*)$/i.exec(header ?? '') ?? [];
  const first = Math.min(Number(from), Number.MAX_SAFE_INTEGER);
  const last = Math.min(Number(to), Number.MAX_SAFE_INTEGER);
  if (!from) return to ? { last } : undefined;
  if (!to) return { first };
  return last < first ? undefined : { first, last };
}

/** What a range selects of `size` bytes. It is empty where the range lies outside them. */
export function partOf(size: number, { first, last = Infinity }: ByteRange): Part {
  if (first === undefined) return { start: Math.max(size - last, 0), end: size };
  const start = Math.min(first, size);
  return { start, end: Math.max(start, Math.min(last + 1, size)) };
}
