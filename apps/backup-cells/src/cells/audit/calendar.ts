import { Failure } from '../../modules/errors/failure.js';
import type { RunStatus } from '../../modules/records/run-record.js';
import type { CalendarDay } from './contract.js';

/** Runs of one status in a quarter of an hour, since every time zone's day starts on a quarter. */
export interface Tally {
  time: string;
  status: RunStatus;
  runs: number;
}

const none = { running: 0, success: 0, warning: 0, failed: 0, cancelled: 0, interrupted: 0 };

export function calendarOf(tallies: readonly Tally[], timeZone: string): CalendarDay[] {
  const format = dateFormat(timeZone);
  const days = new Map<string, CalendarDay>();
  for (const { time, status, runs } of tallies) {
    const moment = Date.parse(time);
    if (Number.isNaN(moment)) continue;
    const date = format.format(moment).replace(/(\d+)\/(\d+)\/(\d+)/, '$3-$1-$2');
    const day = days.get(date) ?? { date, ...none };
    day[status] += runs;
    days.set(date, day);
  }
  return [...days.values()].sort((a, b) => a.date.localeCompare(b.date));
}

function dateFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    const parts = { year: 'numeric', month: '2-digit', day: '2-digit' } as const;
    return new Intl.DateTimeFormat('en-US', { timeZone, ...parts });
  } catch {
    throw new Failure('usage', `"${timeZone}" is not a time zone. Give one like Europe/Berlin.`);
  }
}
