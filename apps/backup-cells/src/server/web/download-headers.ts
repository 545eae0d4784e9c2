/** One range of bytes. HTTP lets a server ignore any other kind, and send the whole. */
export function parseRange(
  header: string | undefined,
): { first?: number; last?: number } | undefined {
  const [, first, last] = /^bytes=(\d{0,15})-(\d{0,15})$/i.exec(header ?? '') ?? [];
  if (!first) return last ? { last: Number(last) } : undefined;
  if (!last) return { first: Number(first) };
  return Number(last) < Number(first) ? undefined : { first: Number(first), last: Number(last) };
}

/** Saves under a name of the Browse cell's spelling, less what could deceive or leave a folder. */
export function dispositionOf(name: string): string {
  const text = name
    .replace(/%([0-9A-F]{2})/g, (_, byte: string) => (byte === '25' ? '%' : '_'))
    .replace(/[\p{Cc}\p{Cs}\\/\u202A-\u202E\u2066-\u2069]/gu, '_');
  const ascii = text.replace(/[^ -~]|["%;]/gu, '_');
  const encoded = encodeURIComponent(text).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `attachment; filename="${ascii}"; filename*=UTF-8''${encoded}`;
}
