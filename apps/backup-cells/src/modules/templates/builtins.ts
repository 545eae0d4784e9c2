import { printf } from './printf.js';
import { Callable, DataError, isTrue, scalarOf, show, typeOf, type Value } from './values.js';

const two = ['any', 'any'];

/** Go's own functions. The executor stops `and` and `or` at the argument that decides them. */
export const builtins: ReadonlyMap<string, Callable> = new Map(
  Object.entries({
    and: new Callable(['any'], (...args: Value[]) => decider(args, false), 'any'),
    or: new Callable(['any'], (...args: Value[]) => decider(args, true), 'any'),
    not: new Callable(['any'], (value: Value) => !isTrue(value)),
    eq: new Callable(two, (a: Value, ...others: Value[]) => others.some((b) => equal(a, b)), 'any'),
    ne: new Callable(two, (a: Value, b: Value) => !equal(a, b)),
    lt: new Callable(two, (a: Value, b: Value) => compare(a, b) < 0),
    le: new Callable(two, (a: Value, b: Value) => compare(a, b) <= 0),
    gt: new Callable(two, (a: Value, b: Value) => compare(a, b) > 0),
    ge: new Callable(two, (a: Value, b: Value) => compare(a, b) >= 0),
    len: new Callable(['any'], length),
    index: new Callable(['any'], (item: Value, ...keys: Value[]) => keys.reduce(at, item), 'any'),
    slice: new Callable(['any'], slice, 'int'),
    print: new Callable([], print, 'any'),
    println: new Callable([], (...args: Value[]) => `${args.map(show).join(' ')}\n`, 'any'),
    printf: new Callable(['string'], printf, 'any'),
    html: escaper(/["'&<>]/g, (c) => entities[c]!),
    js: escaper(/["'\\<>&=\p{Cc}\u2028\u2029]/gu, (c) =>
      `"'\\`.includes(c) ? `\\${c}` : `\\u${hex(c.charCodeAt(0), 4)}`,
    ),
    urlquery: escaper(/[^\w.~-]/gu, (c) =>
      c === ' ' ? '+' : Array.from(Buffer.from(c), (byte) => `%${hex(byte, 2)}`).join(''),
    ),
  }),
);

const entities: Record<string, string> = {
  '"': '&#34;',
  "'": '&#39;',
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
};

function hex(code: number, digits: number): string {
  return code.toString(16).toUpperCase().padStart(digits, '0');
}

function escaper(pattern: RegExp, escape: (character: string) => string): Callable {
  return new Callable([], (...args: Value[]) => print(...args).replace(pattern, escape), 'any');
}

function decider(args: Value[], truth: boolean): Value {
  const found = args.findIndex((value) => isTrue(value) === truth);
  return args.at(found) ?? null;
}

/** A space goes between two values of which neither is text. */
function print(...args: Value[]): string {
  return args
    .map((value, i) => {
      const isApart = i > 0 && typeof value !== 'string' && typeof args[i - 1] !== 'string';
      return (isApart ? ' ' : '') + show(value);
    })
    .join('');
}

function equal(a: Value, b: Value): boolean {
  const isPlain = a === null || b === null || (typeof a === 'boolean' && typeof b === 'boolean');
  return isPlain ? a === b : compare(a, b) === 0;
}

function compare(left: Value, right: Value): number {
  const [a, b] = [scalarOf(left), scalarOf(right)];
  if (typeof a === 'string' && typeof b === 'string') {
    return Buffer.compare(Buffer.from(a), Buffer.from(b));
  }
  if (isNumber(a) && isNumber(b)) return a < b ? -1 : a > b ? 1 : 0;
  throw new Error(`${typeOf(left)} cannot be compared with ${typeOf(right)}.`);
}

function isNumber(value: Value): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

function length(value: Value): bigint {
  if (typeof value === 'string') return BigInt(Buffer.byteLength(value));
  if (Array.isArray(value)) return BigInt(value.length);
  if (value instanceof Map) return BigInt(value.size);
  throw new Error(`${typeOf(value)} has no length.`);
}

function at(item: Value, key: Value): Value {
  if (item instanceof Map && typeof key === 'string') return item.get(key) ?? '';
  if (!Array.isArray(item) || typeof key !== 'bigint') {
    throw new Error(`${typeOf(item)} cannot be indexed by ${typeOf(key)}.`);
  }
  const found = item[Number(key)];
  if (found === undefined) throw new DataError(`the list has no item ${key}.`);
  return found;
}

/** Unlike Go's, it ends at the end: `slice .SnapshotId 0 8` also serves a run with no snapshot. */
function slice(item: Value, from = 0n, to?: bigint): Value {
  if (from < 0 || (to !== undefined && to < from)) throw new Error('slice has its ends reversed.');
  const [start, end] = [Number(from), to === undefined ? undefined : Number(to)];
  if (Array.isArray(item)) return item.slice(start, end);
  if (typeof item === 'string') return Buffer.from(item).subarray(start, end).toString();
  throw new Error(`${typeOf(item)} cannot be sliced.`);
}
