import { IRQ } from '@cellwork/net';
import { TypeOrmError } from '../errors.js';

const VERSION = 1;
const DEEPEST = 64;

type Tagged = { $type: string; value: unknown };

/** JSON, with a tag on each value that a message may hold and JSON would change. */
export function encodeMessage({ header, body }: IRQ): string {
  const fields = { header: encode(header, 'header', 0), body: encode(body, 'body', 0) };
  return JSON.stringify({ version: VERSION, ...fields });
}

export function decodeMessage(text: string): IRQ {
  const { version, header, body } = JSON.parse(text);
  if (version !== VERSION) {
    throw new TypeOrmError('INVALID_MESSAGE', `The message has the unknown version ${version}.`);
  }
  return new IRQ(decode(header) as IRQ['header'], decode(body));
}

function encode(value: unknown, path: string, depth: number): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (Object.is(value, -0)) return tag('number', '-0');
  if (typeof value === 'number') return Number.isFinite(value) ? value : tag('number', `${value}`);
  if (typeof value === 'bigint') return tag('bigint', `${value}`);
  if (value === undefined) return tag('undefined', null);
  if (depth >= DEEPEST) throw unfit(path, `nested more than ${DEEPEST} deep, or holds itself`);
  const inner = (item: unknown, key: string | number): unknown =>
    encode(item, `${path}.${key}`, depth + 1);
  if (Array.isArray(value)) return Array.from(value, inner);
  if (value instanceof Date) return tag('date', value.getTime());
  if (value instanceof Uint8Array) return tag('bytes', Buffer.from(value).toString('base64'));
  if (value instanceof Map) return tag('map', [...value].map(inner));
  if (value instanceof Set) return tag('set', [...value].map(inner));
  if (typeof value !== 'object') throw unfit(path, `a ${typeof value}`);
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) {
    throw unfit(
      path,
      `an instance of ${value.constructor.name}; copy its fields to a plain object`,
    );
  }
  const entries = Object.entries(value).map(([key, item]) => [key, inner(item, key)]);
  return '$type' in value ? tag('object', entries) : Object.fromEntries(entries);
}

function decode(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(decode);
  const { $type, value } = '$type' in json ? (json as Tagged) : plain(json);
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

function plain(json: object): Tagged {
  return tag('object', Object.entries(json));
}

function tag($type: string, value: unknown): Tagged {
  return { $type, value };
}

function unfit(path: string, what: string): TypeOrmError {
  const place = path.length > 100 ? `${path.slice(0, 100)}…` : path;
  return new TypeOrmError('INVALID_MESSAGE', `The message cannot be stored: ${place} is ${what}.`);
}
