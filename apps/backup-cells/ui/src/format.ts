export { count, formatBytes, formatDuration, formatNumber } from '../../src/modules/text/format.js';

const dayAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });
const toTheSecond = new Intl.DateTimeFormat(undefined, {
  dateStyle: 'medium',
  timeStyle: 'medium',
});
const day = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });
const relative = new Intl.RelativeTimeFormat('en', { numeric: 'always' });

export const formatMoment = (time: string | number) => dayAndTime.format(new Date(time));
export const formatSecond = (time: string) => toTheSecond.format(new Date(time));
export const formatDay = (time: string | number | Date) => day.format(new Date(time));

const units = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;

export function formatRelative(time: string, now: number): string {
  const seconds = (Date.parse(time) - now) / 1000;
  const unit = units.find(([, length]) => Math.abs(seconds) >= length);
  if (!unit) return seconds > 1 ? 'in under a minute' : 'just now';
  return relative.format(Math.round(seconds / unit[1]), unit[0]);
}

/** `YYYY-MM-DD` in the user's time zone. */
export function dateKey(date: Date): string {
  const parts = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  return parts.map((part) => String(part).padStart(2, '0')).join('-');
}

export const capital = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
export const shortId = (id: string) => id.slice(0, 8);

/** Permissions as `ls -l` shows them, such as `rwxr-xr-x`. */
export function formatMode(mode: number): string {
  const triple = (shift: number, special: number, letters: string) => {
    const bits = mode >> shift;
    const last = (mode & special ? letters : '-x')[bits & 1];
    return `${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${last}`;
  };
  return triple(6, 0o4000, 'Ss') + triple(3, 0o2000, 'Ss') + triple(0, 0o1000, 'Tt');
}
