import { parseDuration } from '../../text/units.js';

/** When something is due. `every` and `jitter` are in milliseconds. */
export interface Timing {
  cron?: string | undefined;
  every?: number | undefined;
  time_zone?: string | undefined;
  jitter?: number | undefined;
}

const nicknames: Record<string, string> = {
  '@hourly': '0 * * * *',
  '@daily': '0 0 * * *',
  '@midnight': '0 0 * * *',
  '@weekly': '0 0 * * 0',
  '@monthly': '0 0 1 * *',
  '@yearly': '0 0 1 1 *',
  '@annually': '0 0 1 1 *',
};

const cronFields = [
  { name: 'second', min: 0, max: 59 },
  { name: 'minute', min: 0, max: 59 },
  { name: 'hour', min: 0, max: 23 },
  { name: 'day', min: 1, max: 31, special: /^(L|\?)$/i },
  { name: 'month', min: 1, max: 12, words: 'jan feb mar apr may jun jul aug sep oct nov dec' },
  {
    name: 'weekday',
    min: 0,
    max: 7,
    words: 'sun mon tue wed thu fri sat',
    special: /^(\?|([0-7]|sun|mon|tue|wed|thu|fri|sat)#[1-5L])$/i,
  },
];

/** Reads a cron expression, or an interval such as `6h` or `every 6h`. */
export function parseTiming(text: string): Timing {
  const interval = text.trim().replace(/^@?every\s+/i, '');
  return parseDuration(interval) === undefined
    ? { cron: parseCron(text) }
    : { every: parseInterval(interval) };
}

export function parseInterval(text: string): number {
  const every = parseDuration(text);
  if (every !== undefined && every >= 1000 && every <= 3660 * 86_400_000) return every;
  throw new Error('must be an interval from 1s to 3660d, like 30m, 6h or 7d.');
}

/** Checks each field's form, so that reading a config needs no cron library. */
export function parseCron(text: string): string {
  const given = text.trim();
  const parts = (given.startsWith('@') ? (nicknames[given.toLowerCase()] ?? '') : given).split(
    /\s+/,
  );
  if (parts.length !== 5 && parts.length !== 6) {
    throw new Error(
      'is not a schedule. Write five cron fields, like "30 2 * * *", or an interval, like 6h.',
    );
  }
  const fields = cronFields.slice(-parts.length);
  return parts
    .map((part, index) => part.split(',').map((item) => parseItem(item, fields[index]!)))
    .join(' ');
}

function parseItem(item: string, field: (typeof cronFields)[number]): string {
  const { name, min, max, words = '', special } = field;
  if (special?.test(item)) return item === '?' ? '*' : item;
  const valueOf = (text = '') => {
    const index = text ? words.split(' ').indexOf(text.toLowerCase()) : -1;
    return /^\d+$/.test(text) ? Number(text) : index < 0 ? NaN : index + min;
  };
  const [, star, first, last, step] = /^(?:(\*)|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(item) ?? [];
  const from = star ? min : valueOf(first);
  const end = last ? valueOf(last) : star || step ? max : from;
  // Sunday is both 0 and 7, and ends a range as 7.
  const to = name === 'weekday' && from > 0 && end === 0 ? 7 : end;
  const isStepValid = step === undefined || (Number(step) >= 1 && Number(step) <= max);
  if (!(min <= from && from <= to && to <= max && isStepValid)) {
    throw new Error(
      `has "${item}" as its ${name}. Use *, numbers from ${min} to ${max}, ranges and steps.`,
    );
  }
  if (star) return item;
  return step ? `${from}-${to}/${step}` : last ? `${from}-${to}` : String(from);
}
