import { toBytes } from './binary.js';
import { TooLargeError, WireError } from './wire-error.js';

/** How deeply a body may nest. A message adds one level around it. */
export const MAX_NESTING = 100;

/**
 * A message is JSON, in which `{ "$": kind, "v": ... }` stands for what JSON lacks. If it holds
 * binary data, a zero byte follows the JSON, and then the data as they are.
 */
export function encode(message: object, maxBytes: number): Buffer {
  return assemble(serialize(message, maxBytes));
}

export interface Serialized {
  readonly json: string;
  readonly blobs: readonly Uint8Array[];
  /** In bytes, once assembled. */
  readonly size: number;
}

/** The first half of `encode`. The blobs are still the caller's own memory. */
export function serialize(message: object, maxBytes: number): Serialized {
  const packer = new Packer(maxBytes);
  const json = JSON.stringify(packer.pack(message));
  const { blobs, blobBytes } = packer;
  const size = Buffer.byteLength(json) + (blobs.length ? 1 + blobBytes : 0);
  if (size > maxBytes) throw new TooLargeError(maxBytes, size);
  return { json, blobs, size };
}

export function assemble({ json, blobs }: Omit<Serialized, 'size'>): Buffer {
  return blobs.length ? Buffer.concat([Buffer.from(`${json}\0`), ...blobs]) : Buffer.from(json);
}

/** Gives what JSON can carry. Plain data, the usual case, is returned as it is and not copied. */
class Packer {
  readonly blobs: Uint8Array[] = [];
  blobBytes = 0;
  readonly #maxBytes: number;
  readonly #ancestors: object[] = [];
  // A lower bound of the size: it stops the walk of a huge value, or of one that repeats its parts.
  #leastBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  pack(value: unknown): unknown {
    this.#leastBytes += typeof value === 'string' ? value.length + 1 : 1;
    if (this.#leastBytes > this.#maxBytes) throw new TooLargeError(this.#maxBytes);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return { $: 'number', v: '-0' };
        return Number.isFinite(value) ? value : { $: 'number', v: String(value) };
      case 'undefined':
        return { $: 'undefined' };
      case 'bigint':
        return { $: 'bigint', v: String(value) };
      case 'object':
        return value === null ? null : this.#enter(value);
      default:
        throw new WireError(`A ${typeof value} cannot be serialized`);
    }
  }

  #enter(value: object): unknown {
    const ancestors = this.#ancestors;
    if (ancestors.includes(value))
      throw new WireError('A value that holds itself cannot be serialized');
    if (ancestors.length > MAX_NESTING) {
      throw new WireError(`A value nested more than ${MAX_NESTING} deep cannot be serialized`);
    }
    ancestors.push(value);
    const packed = Array.isArray(value) ? this.#array(value) : this.#object(value);
    ancestors.pop();
    return packed;
  }

  #array(items: readonly unknown[]): readonly unknown[] {
    let copy: unknown[] | undefined;
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      const packed = this.#member(index, item);
      if (packed !== item) (copy ??= items.slice())[index] = packed;
    }
    return copy ?? items;
  }

  #object(value: object): unknown {
    if (!isPlain(value)) return this.#instance(value);
    let copy: Record<string, unknown> | undefined;
    for (const key of Object.keys(value)) {
      const member = value[key];
      const packed = this.#member(key, member);
      // Spreading makes "__proto__" an own key of the copy, so assigning to it is harmless.
      if (packed !== member) (copy ??= { ...value })[key] = packed;
    }
    return Object.hasOwn(value, '$') ? { $: 'object', v: copy ?? value } : (copy ?? value);
  }

  #instance(value: object): unknown {
    if (value instanceof Date) return { $: 'date', v: value.getTime() };
    if (value instanceof Set) return { $: 'set', v: this.#array([...value]) };
    if (value instanceof Map) return { $: 'map', v: this.#array([...value].flat()) };
    const binary = toBytes(value);
    if (!binary) {
      const name = value.constructor?.name || 'a class';
      throw new WireError(`An instance of ${name} cannot be serialized: send plain data`);
    }
    const [kind, bytes] = binary;
    const start = this.blobBytes;
    this.blobs.push(bytes);
    this.blobBytes += bytes.length;
    return { $: 'binary', v: [kind, start, this.blobBytes] };
  }

  #member(key: PropertyKey, value: unknown): unknown {
    try {
      return this.pack(value);
    } catch (error) {
      if (error instanceof WireError) error.path.unshift(key);
      throw error;
    }
  }
}

function isPlain(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  // A plain object of another realm, as some test runners make them.
  return Object.getPrototypeOf(prototype) === null && value.constructor?.name === 'Object';
}
