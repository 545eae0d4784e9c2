export interface ByteRange {
  start: number;
  length: number;
}

/** Reads a Range header. Several ranges get the whole object, as HTTP allows. */
export function parseRange(
  header: string | undefined,
  size: number,
): ByteRange | 'whole' | 'unsatisfiable' {
  if (!header || size === 0 || header.includes(',')) return 'whole';
  const [, first, last] = /^bytes=\s*(\d*)\s*-\s*(\d*)$/.exec(header) ?? [];
  if (!first && !last) return 'unsatisfiable';
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  return start < end ? { start, length: end - start } : 'unsatisfiable';
}
