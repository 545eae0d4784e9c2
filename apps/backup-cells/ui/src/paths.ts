/** Shows the bytes that are not text, and the characters that would hide or reorder others. */
export function showName(name: string): string {
  return name.replace(
    /%([0-9A-F]{2})|[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu,
    (match, byte: string | undefined) => {
      if (byte) return byte === '25' ? '%' : `\\x${byte.toLowerCase()}`;
      const code = match.charCodeAt(0).toString(16);
      return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`;
    },
  );
}

export const joinPath = (folder: string, name: string) => `${folder.replace(/\/$/, '')}/${name}`;
export const baseName = (path: string) => path.slice(path.lastIndexOf('/') + 1);
export const parentOf = (path: string) => path.slice(0, Math.max(path.lastIndexOf('/'), 0));
