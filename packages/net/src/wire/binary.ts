const VIEWS = {
  Uint8Array,
  Uint8ClampedArray,
  Int8Array,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
};

/** The kind and the bytes of a binary value; nothing for any other. */
export function toBytes(value: object): [kind: string, bytes: Uint8Array] | undefined {
  if (value instanceof ArrayBuffer) return ['ArrayBuffer', new Uint8Array(value)];
  if (!ArrayBuffer.isView(value)) return undefined;
  const kind = Buffer.isBuffer(value) ? 'Buffer' : value.constructor.name;
  if (kind !== 'Buffer' && !Object.hasOwn(VIEWS, kind)) return undefined;
  return [kind, new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
}

/** Copies, so that the value neither shares nor retains the socket's buffer. */
export function fromBytes(kind: string, bytes: Uint8Array): unknown {
  const { buffer } = new Uint8Array(bytes);
  if (kind === 'ArrayBuffer') return buffer;
  if (kind === 'Buffer') return Buffer.from(buffer);
  if (!Object.hasOwn(VIEWS, kind)) throw new TypeError(`Unknown kind of binary data: ${kind}`);
  const View: new (buffer: ArrayBuffer) => unknown = VIEWS[kind as keyof typeof VIEWS];
  return new View(buffer);
}
