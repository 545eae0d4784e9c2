import { Callable, Struct } from './values.js';

const months =
  'January February March April May June July August September October November December';
const days = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday';
const layoutPart =
  /January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|Z07:?00|-07:?00|\.000|_2|0[1-6]|15|PM|pm|[1-5]/g;

/** Go's time.Time, in this machine's zone. */
export function timeValue(date: Date, offset = -date.getTimezoneOffset()): Struct {
  const format = (layout: string) => formatTime(date, offset, layout);
  return new Struct(
    'time',
    {
      Format: new Callable(['string'], format),
      Unix: new Callable([], () => BigInt(Math.floor(date.getTime() / 1000))),
      UnixMilli: new Callable([], () => BigInt(date.getTime())),
      UTC: new Callable([], () => timeValue(date, 0)),
    },
    { text: format('2006-01-02 15:04:05 -0700 MST'), value: format('2006-01-02T15:04:05Z07:00') },
  );
}

/** Go's time.Duration, to the millisecond. */
export function durationValue(milliseconds: number): Struct {
  const text = formatDuration(milliseconds);
  return new Struct(
    'duration',
    {
      Hours: new Callable([], () => milliseconds / 3_600_000),
      Minutes: new Callable([], () => milliseconds / 60_000),
      Seconds: new Callable([], () => milliseconds / 1000),
      Milliseconds: new Callable([], () => BigInt(milliseconds)),
      String: new Callable([], () => text),
    },
    { text, value: BigInt(milliseconds) * 1_000_000n },
  );
}

function formatDuration(milliseconds: number): string {
  if (milliseconds > 0 && milliseconds < 1000) return `${milliseconds}ms`;
  const minutes = Math.floor(milliseconds / 60_000);
  const seconds = `${(milliseconds % 60_000) / 1000}s`;
  if (minutes === 0) return seconds;
  return `${minutes < 60 ? '' : `${Math.floor(minutes / 60)}h`}${minutes % 60}m${seconds}`;
}

/** A layout is Go's reference time, Mon Jan 2 15:04:05 MST 2006, written as it is wanted. */
function formatTime(date: Date, offset: number, layout: string): string {
  const local = new Date(date.getTime() + offset * 60_000);
  const month = months.split(' ')[local.getUTCMonth()]!;
  const day = days.split(' ')[local.getUTCDay()]!;
  const hour = local.getUTCHours();
  const size = Math.abs(offset);
  const zone = `${offset < 0 ? '-' : '+'}${two(Math.floor(size / 60))}:${two(size % 60)}`;
  const numbers = [
    local.getUTCMonth() + 1,
    local.getUTCDate(),
    hour % 12 || 12,
    local.getUTCMinutes(),
    local.getUTCSeconds(),
    local.getUTCFullYear() % 100,
  ];
  const words: Record<string, string> = {
    January: month,
    Jan: month.slice(0, 3),
    Monday: day,
    Mon: day.slice(0, 3),
    MST: offset === 0 ? 'UTC' : zone.replace(':', ''),
    '2006': String(local.getUTCFullYear()),
    '.000': local.toISOString().slice(-5, -1),
    _2: String(local.getUTCDate()).padStart(2),
    '15': two(hour),
    PM: hour < 12 ? 'AM' : 'PM',
    pm: hour < 12 ? 'am' : 'pm',
  };
  return layout.replace(layoutPart, (part) => {
    if (part.startsWith('Z') && offset === 0) return 'Z';
    if (part.includes('07')) return part.includes(':') ? zone : zone.replace(':', '');
    return words[part] ?? String(numbers[Number(part) - 1]).padStart(part.length, '0');
  });
}

function two(value: number): string {
  return String(value).padStart(2, '0');
}
