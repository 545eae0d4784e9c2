// The client uses this file too, so it imports nothing of Node.

/** A `Content-Disposition` that names a file (RFC 6266). */
export function dispositionOf(fileName: string): string {
  const ascii = fileName.replace(/[^ -~]|["\\%;]/gu, '_');
  const encoded = encodeURIComponent(fileName.replace(/\p{Cs}/gu, '\uFFFD')).replace(
    /['()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `attachment; filename="${ascii}"; filename*=UTF-8''${encoded}`;
}

/** The name in a `Content-Disposition`, without any folder. */
export function fileNameIn(disposition: string | null | undefined): string | undefined {
  const [, encoded] = /;\s*filename\*=UTF-8'[^']*'([^;\s]*)/i.exec(disposition ?? '') ?? [];
  const [, quoted, bare] =
    /;\s*filename=(?:"((?:[^"\\]|\\.)*)"|([^;\s]*))/i.exec(disposition ?? '') ?? [];
  const name = decode(encoded) ?? quoted?.replace(/\\(["\\])/g, '$1') ?? bare;
  const last = name?.split(/[/\\]/).pop();
  return last && last !== '.' && last !== '..' ? last : undefined;
}

function decode(encoded: string | undefined): string | undefined {
  try {
    return encoded && decodeURIComponent(encoded);
  } catch {
    return undefined;
  }
}
