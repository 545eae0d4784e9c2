import { Cron } from 'croner';
import { describe } from '../errors.js';
import { invalidOption } from '../option-checks.js';

/** The first due time after a moment, or Infinity. Both are milliseconds since 1970. */
export type NextDueTime = (after: number) => number;

export function parseCron(cron: string, timezone: string): NextDueTime {
  const zone = zoneOf(timezone);
  let pattern: Cron;
  try {
    // croner would take a text with a colon for a single date.
    if (typeof cron !== 'string' || cron.includes(':')) throw new Error('it has no fields');
    pattern = new Cron(cron, zone);
    if (!pattern.nextRun()) throw new Error('it is never due');
  } catch (error) {
    throw invalidOption('The schedule', `a cron expression (${describe(error)})`, cron);
  }
  return (after) => {
    // In the repeated hour at the end of daylight saving time, croner may return a past time.
    for (let from = after; ; from += 60_000) {
      const next = pattern.nextRun(new Date(from))?.getTime() ?? Infinity;
      if (next > after) return next;
    }
  };
}

function zoneOf(timezone: string): { timezone: string } | { utcOffset: number } {
  // The first use of Intl adds tens of milliseconds to a boot.
  if (timezone === 'UTC') return { utcOffset: 0 };
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone }).format();
  } catch {
    throw invalidOption('timezone', "an IANA name, such as 'Europe/Berlin'", timezone);
  }
  return { timezone };
}
