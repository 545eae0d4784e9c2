import { baseStatus, type IRS } from '../messages.js';

const NO_BODY = new Set([204, 205, 304]);

/** Headers that keep a browser from guessing at an answer, or keeping it. */
export const SAFE_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

export function toHttpResponse(irs: IRS, copied: readonly string[] = []): Response {
  const headers = new Headers(SAFE_HEADERS);
  const base = baseStatus(irs.status);
  if (base !== irs.status) headers.set('x-extended-status', String(irs.status));
  if (base === 500 && typeof irs.header.id === 'string') headers.set('x-error-id', irs.header.id);
  for (const name of copied) {
    const value = irs.header[name];
    if (value === undefined) continue;
    headers.delete(name);
    for (const each of [value].flat()) headers.append(name, String(each));
  }

  const text = toJson(irs.body);
  // HTTP has no final answer of class 1.
  const status = base > 200 ? base : text === undefined ? 204 : 200;
  if (text === undefined || NO_BODY.has(status)) return new Response(null, { status, headers });
  const bytes = Buffer.from(text);
  headers.set('content-type', 'application/json; charset=utf-8');
  headers.set('content-length', String(bytes.length));
  return new Response(bytes, { status, headers });
}

export function toJson(body: unknown): string | undefined {
  return JSON.stringify(body, function (this: Record<string, unknown>, key, value: unknown) {
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object') return value;
    // A Buffer has been through its own toJSON by now.
    const original = this[key];
    if (original instanceof ArrayBuffer) return Buffer.from(original).toString('base64');
    if (ArrayBuffer.isView(original)) {
      const { buffer, byteOffset, byteLength } = original;
      return Buffer.from(buffer, byteOffset, byteLength).toString('base64');
    }
    if (value instanceof Map) return Object.fromEntries(value);
    return value instanceof Set ? [...value] : value;
  });
}
