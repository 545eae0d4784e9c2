import { readFile } from 'node:fs/promises';
import { Failure, hasErrno, messageOf } from '../errors/failure.js';

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a mark, any line ending. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    const line = lenient.slice(0, lenient.indexOf('\uFFFD')).split('\n').length;
    throw new Failure(
      'config',
      `${file}:${line}: this line is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`,
    );
  }
  if (text.includes('\0')) {
    throw new Failure('config', `${file} holds NUL bytes, so it is not text in UTF-8 or UTF-16.`);
  }
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
}

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  // With no mark, UTF-16 shows in the zero half of its first character.
  if (bytes.length % 2 === 0 && first && second === 0 && bytes[3] !== undefined && !bytes[3]) {
    return 'utf-16le';
  }
  if (bytes.length % 2 === 0 && first === 0 && second) return 'utf-16be';
  return 'utf-8';
}

/** Reads a file that the config names. `what` says which, as in "the password file". */
export async function readNamedFile(file: string, what: string): Promise<Buffer> {
  try {
    return await readFile(file);
  } catch (error) {
    const cause = hasErrno(error, 'ENOENT') ? 'it does not exist' : messageOf(error);
    throw new Failure('config', `Cannot read ${what} ${file}: ${cause}.`);
  }
}

export async function readTextFile(file: string, what: string): Promise<string> {
  return decodeText(await readNamedFile(file, what), file);
}
