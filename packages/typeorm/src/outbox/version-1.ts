import type { RequestHeader } from '@cellwork/net';

type Tagged = { $type: string; value: unknown };

/**
 * Writes a request that the wire's codec has accepted in the first format, which is all that a
 * relay of 0.1 reads. Undefined if it holds binary data other than a Buffer, as those would change.
 */
export function encodeVersion1(header: RequestHeader, body: unknown): string | undefined {
  let exact = true;
  const encode = (value: unknown): unknown => {
    if (value === undefined) return tag('undefined', null);
    if (typeof value === 'bigint') return tag('bigint', `${value}`);
    if (Object.is(value, -0)) return tag('number', '-0');
    if (typeof value === 'number' && !Number.isFinite(value)) return tag('number', `${value}`);
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return Array.from(value, encode);
    if (value instanceof Date) return tag('date', value.getTime());
    if (value instanceof Map) return tag('map', encode([...value]));
    if (value instanceof Set) return tag('set', encode([...value]));
    if (Buffer.isBuffer(value)) return tag('bytes', value.toString('base64'));
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return (exact = false);
    const entries = Object.entries(value).map(([key, item]) => [key, encode(item)]);
    return '$type' in value ? tag('object', entries) : Object.fromEntries(entries);
  };
  const text = JSON.stringify({ version: 1, header: encode(header), body: encode(body) });
  return exact ? text : undefined;
}

function tag($type: string, value: unknown): Tagged {
  return { $type, value };
}

/** Reads the first format: JSON, with a tag on each value that JSON would change. */
export function decodeVersion1(text: string): { header: RequestHeader; body: unknown } {
  const { header, body } = JSON.parse(text);
  return { header: decode(header) as RequestHeader, body: decode(body) };
}

function decode(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(decode);
  const { $type, value } =
    '$type' in json ? (json as Tagged) : { $type: 'object', value: Object.entries(json) };
  switch ($type) {
    case 'number':
      return Number(value);
    case 'bigint':
      return BigInt(value as string);
    case 'undefined':
      return undefined;
    case 'date':
      return new Date((value as number | null) ?? NaN);
    case 'bytes':
      return Buffer.from(value as string, 'base64');
    case 'map':
      return new Map(decode(value) as [unknown, unknown][]);
    case 'set':
      return new Set(decode(value) as unknown[]);
    default:
      return Object.fromEntries(decode(value) as [string, unknown][]);
  }
}
