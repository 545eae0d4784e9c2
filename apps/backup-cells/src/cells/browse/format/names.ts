import { isUtf8 } from 'node:buffer';

/*
 * A file name is any bytes. Here it is held as text that loses none of them: valid UTF-8 stands
 * for itself, while `%`, `/` and each byte outside UTF-8 stand as `%XX`. A name has one spelling,
 * so names compare as strings, and a path is names joined by `/`.
 */

export function nameOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return nameOfText(bytes.toString());
  let name = '';
  for (let at = 0; at < bytes.length;) {
    const lead = bytes[at]!;
    const width = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1;
    const character = bytes.subarray(at, at + width);
    const valid = isUtf8(character);
    name += valid ? nameOfText(character.toString()) : escapeByte(lead);
    at += valid ? width : 1;
  }
  return name;
}

export function bytesOf(name: string): Buffer {
  if (!name.includes('%')) return Buffer.from(name);
  const parts = name.split(/%([0-9A-F]{2})/);
  return Buffer.concat(parts.map((part, at) => Buffer.from(part, at % 2 ? 'hex' : 'utf8')));
}

/** For matching and for messages: bytes outside UTF-8 become U+FFFD. */
export function textOf(name: string): string {
  return name.includes('%') ? bytesOf(name).toString() : name;
}

export function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '');
}

export function joinPath(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

export function normalPath(path: string): string {
  return `/${splitPath(path).join('/')}`;
}

const goEscape = /(\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4}|[abfnrtv\\"]))/;
const goLetters: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };

/** Reads a name as a tree stores it: quoted by Go's `strconv.Quote`, less the outer quotes. */
export function unquoteName(quoted: string): string {
  if (!/[\\%/]/.test(quoted)) return quoted;
  const parts = quoted.split(goEscape);
  return nameOf(
    Buffer.concat(parts.map((part, at) => (at % 2 ? unescape(part) : Buffer.from(part)))),
  );
}

function unescape(escape: string): Buffer {
  const letter = escape[1]!;
  if (escape.length === 2) return Buffer.of(goLetters[letter] ?? letter.charCodeAt(0));
  const value = Number.parseInt(escape.slice(2), 16);
  return letter === 'x' ? Buffer.of(value) : Buffer.from(String.fromCodePoint(value));
}

function nameOfText(text: string): string {
  return text.replace(/[%/]/g, (character) => escapeByte(character.charCodeAt(0)));
}

function escapeByte(byte: number): string {
  return `%${byte.toString(16).toUpperCase()}`;
}
