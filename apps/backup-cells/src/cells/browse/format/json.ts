import { Damage } from './damage.js';

export function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    // The parser's message quotes the text, which is decrypted data.
    throw new Damage('it is not JSON');
  }
}

export function fieldsOf(value: unknown): Record<string, unknown> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) {
    return value as Record<string, unknown>;
  }
  throw new Damage('an object was expected in it');
}

/** Go writes an empty list as null, or leaves it out. */
export function listOf(value: unknown): unknown[] {
  if (value == null) return [];
  if (Array.isArray(value)) return value;
  throw new Damage('a list was expected in it');
}
