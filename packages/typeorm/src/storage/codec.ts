import { decodeMessage, encodeMessage } from '@cellwork/net/internal';
import { describe, TypeOrmError } from '../errors.js';
import type { Source } from '../sources/source.js';

const BASE64 = 'base64:';

/** The wire's encoding, as text. That is JSON, unless it holds binary data. */
export function toText(value: object, kind: Source['kind'], what: string): string {
  let data: Uint8Array;
  try {
    data = encodeMessage(value);
  } catch (error) {
    throw new TypeOrmError(
      'INVALID_MESSAGE',
      `${what} cannot be stored: ${describe(error)}`,
      error,
    );
  }
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  if (bytes.includes(0)) return BASE64 + bytes.toString('base64');
  // A MySQL connection's character set may lack a character, which would be stored as "?".
  return kind === 'mysql' ? bytes.toString().replace(/[^ -~]/g, escape) : bytes.toString();
}

export function fromText(text: string): unknown {
  const binary = text.startsWith(BASE64);
  return decodeMessage(
    binary ? Buffer.from(text.slice(BASE64.length), 'base64') : Buffer.from(text),
  );
}

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
