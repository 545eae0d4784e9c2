import { hash } from 'node:crypto';

/** Whether this is a SHA-256 in hex, as restic names its files and blobs. */
export function isId(value: unknown): value is string {
  return typeof value === 'string' && value.length === 64 && !/[^0-9a-f]/.test(value);
}

export function idOf(bytes: Uint8Array | string): string {
  return hash('sha256', bytes);
}

export function shortId(id: string): string {
  return id.slice(0, 8);
}
