// The client uses this file too, so it imports nothing of Node.

/** Matches the media types of JSON, such as `application/problem+json`. */
export const JSON_MEDIA_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;

// Past this depth a value is probably circular, and JSON.stringify says so best.
const MAX_PLAIN_DEPTH = 64;

/**
 * JSON with bigints as decimal text, bytes as base64, maps as objects and sets as lists. Throws for
 * what JSON would empty in silence, such as a stream or a `Blob`.
 */
export function toJson(body: unknown): string | undefined {
  if (typeof body === 'function' || typeof body === 'symbol') throw unsendable(`A ${typeof body}`);
  // With a replacer, JSON.stringify is several times slower.
  return isPlain(body, 0) ? JSON.stringify(body) : JSON.stringify(body, replace);
}

function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== 'object') return typeof value !== 'bigint' && typeof value !== 'function';
  if (value === null) return true;
  if (depth > MAX_PLAIN_DEPTH) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlain(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return value instanceof Date;
  for (const key in value) {
    if (!isPlain((value as Record<string, unknown>)[key], depth + 1)) return false;
  }
  return true;
}

function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  // A Buffer has been through its own toJSON by now.
  const original = this[key];
  if (original instanceof ArrayBuffer) return toBase64(new Uint8Array(original));
  if (ArrayBuffer.isView(original)) {
    return toBase64(new Uint8Array(original.buffer, original.byteOffset, original.byteLength));
  }
  if (value instanceof Map) {
    const object = Object.fromEntries(value) as object;
    if (Object.keys(object).length === value.size && !('[object Object]' in object)) return object;
    throw new TypeError('A Map cannot be sent as JSON unless its keys differ as text');
  }
  if (value instanceof Set) return [...value];
  const kind = opaqueKindOf(value);
  if (kind) throw unsendable(key ? `The ${kind} at "${key}"` : `A ${kind}`);
  return value;
}

const OPAQUE =
  /^(Blob|File|Response|Request|Headers|FormData|URLSearchParams|Promise|Weak\w+|\w+Stream|.*(Generator|Iterator))$/;

/** The name of an object whose content is not in its properties. */
function opaqueKindOf(value: object): string | undefined {
  const tag = (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  if (typeof tag === 'string' && OPAQUE.test(tag)) return tag;
  const { pipe, arrayBuffer } = value as { pipe?: unknown; arrayBuffer?: unknown };
  const hasBytes = typeof pipe === 'function' || typeof arrayBuffer === 'function';
  return hasBytes || Symbol.asyncIterator in value ? 'stream' : undefined;
}

function unsendable(what: string): TypeError {
  return new TypeError(`${what} cannot be sent as JSON. For bytes, make the body a ByteStream`);
}

function toBase64(bytes: Uint8Array): string {
  const { Buffer: Native } = globalThis as { Buffer?: typeof Buffer };
  if (Native) return Native.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}
