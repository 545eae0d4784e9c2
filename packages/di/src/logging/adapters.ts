import { renameReserved, isError, isFields, toEntry, toJsonValue } from './entry.js';
import { loggerOf } from './logger.js';
import type { Level, Logger } from './logger.js';

/** A logger that may lack `critical`, as `console`, pino and winston do. */
export type LogTarget = Omit<Logger, 'critical'> & Partial<Logger>;

type Methods = Record<Level | 'fatal', (...args: unknown[]) => void>;

const adapted = new WeakSet<object>();

/** Gives each kind of target the message, the error and the fields in the form that it keeps. */
export function toLogger(target: LogTarget): Logger {
  const known = adaptLibrary(target) as LogTarget;
  if (known.critical) return known as Logger;
  const isConsole =
    target === console || target instanceof process.getBuiltinModule('node:console').Console;
  return loggerOf((level) => (message, ...details) => {
    const method = level === 'critical' ? 'error' : level;
    // To the console, the %c3 of a URL is a placeholder that swallows the error.
    const literal =
      isConsole && String(message).includes('%') && (isError(details[0]) || isFields(details[0]));
    if (literal) target[method]('%s', message, ...details);
    else target[method](message, ...details);
  });
}

/** Wraps a logger of pino or winston, whose other members stay in reach. Anything else passes. */
export function adaptLibrary(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || adapted.has(value)) return value;
  if (!('child' in value && 'levels' in value)) return value;
  const write = 'transports' in value ? toWinston : 'fatal' in value ? toPino : undefined;
  if (!write) return value;
  const logger = loggerOf((level) => (message, ...details) => {
    write(value as unknown as Methods, level, message, details);
  });
  const wrapper = new Proxy(value, {
    get(target, key) {
      if (Object.hasOwn(logger, key)) return logger[key as Level];
      const member: unknown = Reflect.get(target, key);
      return typeof member === 'function' ? member.bind(target) : member;
    },
  });
  adapted.add(wrapper);
  return wrapper;
}

/** pino takes the fields first, and drops whatever follows the message. */
function toPino(pino: Methods, level: Level, text: string, details: unknown[]): void {
  const method = level === 'critical' ? 'fatal' : level;
  if (typeof text !== 'string') return pino[method](text, ...details);
  const { message, error, fields } = toEntry(text, details);
  const line = renameReserved(
    error ? ['level', 'time', 'msg', 'err'] : ['level', 'time', 'msg'],
    fields,
  );
  pino[method](error ? { ...line, err: error } : line, message);
}

/** winston's JSON shows an error as `{}`, and its formats look for a `stack` beside the message. */
function toWinston(winston: Methods, level: Level, text: string, details: unknown[]): void {
  const method = level === 'critical' ? 'error' : level;
  if (typeof text !== 'string') return winston[method](text, ...details);
  const { message, error, fields } = toEntry(text, details);
  const cause = error && { err: toJsonValue(error), stack: error.stack };
  const line = renameReserved(['level', 'message', ...Object.keys(cause ?? {})], fields);
  winston[method]({ ...line, ...cause, message });
}
