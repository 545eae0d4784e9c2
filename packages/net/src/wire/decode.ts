import { fromBytes } from './binary.js';
import { MAX_NESTING } from './encode.js';

const NO_BLOBS = new Uint8Array(0);
const utf8 = new TextDecoder();

/** The reverse of `encode`. Throws on anything else. */
export function decode(data: Uint8Array): unknown {
  return unpack(...parse(data), 0);
}

/** Decodes a JSON list of messages, which may each nest as deeply as one alone. */
export function decodeList(data: Uint8Array): unknown[] {
  const [list, blobs] = parse(data);
  return listOf(list).map((message) => unpack(message, blobs, 0));
}

function parse(data: Uint8Array): [json: unknown, blobs: Uint8Array] {
  const end = data.indexOf(0);
  if (end < 0) return [JSON.parse(utf8.decode(data)), NO_BLOBS];
  return [JSON.parse(utf8.decode(data.subarray(0, end))), data.subarray(end + 1)];
}

function unpack(value: unknown, blobs: Uint8Array, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Object.hasOwn(value, '$')) return unpackMembers(value, blobs, depth);
  const { $: kind, v } = value as { $: unknown; v: unknown };
  switch (kind) {
    case 'undefined':
      return undefined;
    case 'number':
      return Number(v);
    case 'bigint':
      return BigInt(v as string);
    case 'date':
      return new Date((v as number | null) ?? NaN);
    case 'object':
      return unpackMembers(v as object, blobs, depth);
    case 'set':
      return new Set(unpackMembers(listOf(v), blobs, depth));
    case 'map': {
      const flat = unpackMembers(listOf(v), blobs, depth);
      const map = new Map<unknown, unknown>();
      for (let index = 0; index < flat.length; index += 2) map.set(flat[index], flat[index + 1]);
      return map;
    }
    case 'binary': {
      const [type, start, end] = listOf(v) as [string, number, number];
      if (!(start >= 0 && start <= end && end <= blobs.length)) {
        throw new RangeError('Binary data is cut short');
      }
      return fromBytes(type, blobs.subarray(start, end));
    }
    default:
      throw new TypeError(`Unknown kind of value: ${String(kind)}`);
  }
}

/** In place: `JSON.parse` has made every key an own one, "__proto__" too. */
function unpackMembers<T extends object>(parent: T, blobs: Uint8Array, depth: number): T {
  if (depth > MAX_NESTING) throw new RangeError(`Nested more than ${MAX_NESTING} deep`);
  const members = parent as Record<PropertyKey, unknown>;
  for (const key of Array.isArray(parent) ? parent.keys() : Object.keys(parent)) {
    const member = members[key];
    if (typeof member === 'object') members[key] = unpack(member, blobs, depth + 1);
  }
  return parent;
}

function listOf(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  throw new TypeError('A list was expected');
}
