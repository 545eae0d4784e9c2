import { inspect } from 'node:util';
import type { LogFormat, LogLevel } from '../config/schema/logging.js';
import { printable } from '../text/format.js';

type Field = string | number | boolean;

export interface Entry {
  time: Date;
  level: Exclude<LogLevel, 'OFF'>;
  message: string;
  fields: Record<string, Field>;
}

/** Plain objects among the details become fields, and the rest joins the message. All is masked. */
export function entryOf(
  level: Entry['level'],
  message: string,
  details: readonly unknown[],
  redact: (text: string) => string,
): Entry {
  const fields = details
    .filter(isPlainObject)
    .flatMap((detail) => Object.entries(detail))
    .filter(([, value]) => value != null)
    .map(([key, value]): [string, Field] => [
      redact(key),
      typeof value === 'number' || typeof value === 'boolean' ? value : textOf(value, redact),
    ]);
  const words = [message, ...details.filter((detail) => !isPlainObject(detail))];
  return {
    time: new Date(),
    level,
    message: words.map((word) => textOf(word, redact)).join(' '),
    fields: Object.fromEntries(fields),
  };
}

/** One line, whatever the entry holds, so that no text can forge another entry. */
export function lineOf(entry: Entry, format: LogFormat): string {
  if (format === 'text') return `${entry.time.toISOString()} ${entry.level} ${bodyOf(entry)}`;
  const { time, level, message, fields } = entry;
  const fixed = { time, level: level.toLowerCase(), message };
  // Spread twice: these keys come first, and no field replaces them.
  return JSON.stringify({ ...fixed, ...fields, ...fixed });
}

/** The text form without its time and level, which syslog carries itself. */
export function bodyOf({ message, fields }: Entry): string {
  const pairs = Object.entries(fields).map(([key, value]) => {
    const isBare = typeof value !== 'string' || /^[^\s"=]+$/.test(value);
    return `${key}=${isBare ? value : JSON.stringify(value)}`;
  });
  return printable([message.replace(/\r?\n/g, '\\n'), ...pairs].join(' '));
}

/** Masks each string before it is quoted, since quoting can change a secret past recognition. */
function textOf(value: unknown, redact: (text: string) => string, depth = 0): string {
  if (typeof value === 'string') return redact(value);
  if (value instanceof Error) {
    const text = redact(value.stack ?? value.message);
    if (value.cause === undefined || depth > 4) return text;
    return `${text}\nCaused by: ${textOf(value.cause, redact, depth + 1)}`;
  }
  try {
    const masked = (_key: string, item: unknown) =>
      typeof item === 'string' || item instanceof Error ? textOf(item, redact, depth + 1) : item;
    return redact(JSON.stringify(value, masked) ?? String(value));
  } catch {
    return redact(inspect(value, { depth: -1 }));
  }
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && !!value && Object.getPrototypeOf(value) === Object.prototype;
}
