import type { Draft, Section } from '../draft.js';
import type { Entry } from '../entry.js';

const shorthands = new Map(
  Object.entries({
    minutely: '*:*',
    hourly: '*:0',
    daily: '0:0',
    weekly: 'mon',
    monthly: '*-1',
    quarterly: '1,4,7,10-1',
    semiannually: '1,7-1',
    yearly: '1-1',
    annually: '1-1',
  }),
);

const values = String.raw`[\d*,./]+`;
const event = new RegExp(
  String.raw`^(?<weekdays>(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*(?:,|\.\.|-)?)+)? ?` +
    String.raw`(?:(?:\*-)?(?<month>${values})(?<from>[-~])(?<day>${values}))? ?` +
    String.raw`(?:(?<hour>${values}):(?<minute>${values})(?::\d+)?)?$`,
);

/** The five cron fields and the time zone of one of systemd's calendar events, if cron can say it. */
export function cronOf(calendar: string): string[] | undefined {
  const [, text = '', zone = ''] = /^(.*?)(?: (UTC|[A-Z][a-z]+\/[\w/+-]+))?$/.exec(
    calendar.trim().replace(/\s+/g, ' '),
  )!;
  const lower = text.toLowerCase();
  const found = lower && event.exec(shorthands.get(lower) ?? lower)?.groups;
  if (!found) return undefined;
  const { weekdays = '*', month = '*', from, day = '*', hour = '0', minute = '0' } = found;
  const [minutes, hours, days, months] = [minute, hour, day, month].map((field) =>
    field.replaceAll('..', '-').replace(/\b0+(?=\d)/g, ''),
  ) as [string, string, string, string];
  const names = weekdays
    .replace(/([a-z]{3})[a-z]*/g, '$1')
    .replaceAll('..', '-')
    .replace(/,$/, '');
  if (from === '~') {
    return days === '1' && names === '*' ? [minutes, hours, 'L', months, '*', zone] : undefined;
  }
  if (names === '*' || days === '*') return [minutes, hours, days, months, names, zone];
  // cron takes a day that fits either field, where systemd wants both.
  const week = ['1-7', '8-14', '15-21', '22-28'].indexOf(days) + 1;
  if (week === 0 || names.length > 3) return undefined;
  return [minutes, hours, '*', months, `${names}#${week}`, zone];
}

/** Several events become one schedule where they differ in one field alone. */
export function readSchedule(draft: Draft, old: Entry): Section | string | undefined {
  const events = (old.get('at').exists ? old.get('at') : old)
    .texts()
    .flatMap((it) => (/^(\d+:\d+,)+\d+:\d+$/.test(it) ? it.split(',') : it));
  old.skip();
  let fields: string[] | undefined;
  for (const calendar of events) {
    const next = cronOf(calendar);
    const [index, ...more] = next?.flatMap((it, i) => (fields && fields[i] !== it ? i : [])) ?? [];
    if (!next || more.length > 0 || index === 5) {
      const problem = next
        ? 'does not fit in one cron schedule with the first'
        : 'has no cron form';
      draft.note(old.path, `"${calendar}" ${problem}, and was left out.`);
    } else if (fields && index !== undefined) {
      const both = [fields[index], next[index]];
      fields[index] = both.includes('*') ? '*' : both.join();
    } else fields = next;
  }
  const cron = fields?.slice(0, 5).join(' ');
  return fields?.[5] ? { cron, time_zone: fields[5] } : cron;
}
