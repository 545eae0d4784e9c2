import type { Level, Logger } from './logger.js';

export type Fields = Record<string, unknown>;

/** One call of a logger, sorted into what a structured log keeps apart. */
export interface Entry {
  message: string;
  error: Error | undefined;
  fields: Fields;
}

export const util = () => process.getBuiltinModule('node:util');

export function isError(value: unknown): value is Error {
  return value instanceof Error || util().types.isNativeError(value);
}

export function isFields(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** Details that are neither the first error nor fields go into the message, as `console` does it. */
export function toEntry(message: string, details: readonly unknown[]): Entry {
  let error: Error | undefined;
  let fields: Fields = {};
  const rest: unknown[] = [];
  for (const detail of details) {
    if (!error && isError(detail)) error = detail;
    else if (isFields(detail)) fields = { ...fields, ...detail };
    else rest.push(detail);
  }
  // %c would swallow a detail, and is far more often part of a URL than meant.
  const format =
    rest.length > 0 && typeof message === 'string' ? message.replaceAll('%c', '%%c') : message;
  return { message: util().format(format, ...rest), error, fields };
}

/** Renames the fields that would overwrite a key of the line itself: `level` becomes `_level`. */
export function renameReserved(keys: readonly string[], fields: Fields): Fields {
  return Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [keys.includes(key) ? `_${key}` : key, value]),
  );
}

const MAX_DEPTH = 10;

/** A copy that `JSON.stringify` takes whole, with errors spelt out. It never throws. */
export function toJsonValue(value: unknown, parents: readonly unknown[] = []): unknown {
  if (typeof value === 'bigint' || typeof value === 'symbol') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (parents.includes(value)) return '[Circular]';
  if (parents.length > MAX_DEPTH) return '[Too deep]';
  const path = [...parents, value];
  try {
    if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
      return [...value].map((item) => toJsonValue(item, path));
    }
    let source: object = value;
    if (isError(value)) {
      const { name, message, stack, cause } = value;
      const errors = value instanceof AggregateError ? value.errors : undefined;
      source = { ...value, type: name, message, stack, cause, errors };
    } else if ('toJSON' in value && typeof value.toJSON === 'function') {
      return toJsonValue(value.toJSON(), path);
    }
    return Object.fromEntries(
      Object.entries(source).map(([key, item]) => [key, toJsonValue(item, path)]),
    );
  } catch {
    return '[Unreadable]';
  }
}

/** A logger whose every line also carries what `read` returns then. The line's own fields win. */
export function withFields(logger: Logger, read: () => Fields | undefined): Logger {
  const write = (level: Level, message: string, details: unknown[]) => {
    const added = Object.entries(readSafely(read)).filter(([, value]) => value !== undefined);
    if (added.length > 0) {
      const own = details.findIndex(isFields);
      if (own < 0) details.push(Object.fromEntries(added));
      else details[own] = { ...Object.fromEntries(added), ...(details[own] as Fields) };
    }
    (logger[level] ?? logger.error).call(logger, message, ...details);
  };
  // A proxy is cheap to make for each request, and keeps the members of a user's own logger.
  return new Proxy(Object.create(logger) as Logger, {
    get(_, key) {
      if (LEVELS.has(key)) {
        return (message: string, ...details: unknown[]) => write(key as Level, message, details);
      }
      const member: unknown = Reflect.get(logger, key);
      return typeof member === 'function' && key !== 'constructor' ? member.bind(logger) : member;
    },
  });
}

/** The line may be the only report of the very fault that makes `read` throw. */
function readSafely(read: () => Fields | undefined): Fields {
  try {
    return read() ?? {};
  } catch (error) {
    return { logFieldsError: String(error) };
  }
}

const LEVELS = new Set<unknown>(['critical', 'error', 'warn', 'info', 'debug']);
