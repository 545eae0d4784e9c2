import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../modules/config/load.js';
import { entriesOf } from '../../../modules/config/schedules.js';
import { afterStart, currentProgress, dueAt, slotAfter } from './due.js';
import { scheduleErrors } from './inspect.js';

const minute = 60_000;
const iso = (time) => new Date(time).toISOString().slice(0, 16);

const configWith = (plan, daemon = {}) =>
  parseConfig({
    repositories: { local: { location: '/repo', password: 'some-password' } },
    plans: { docs: { repository: 'local', paths: ['/docs'], ...plan } },
    daemon: { time_zone: 'UTC', ...daemon },
  });
const entryOf = (schedule, host = 'a') => entriesOf(configWith({ schedule }), host)[0];

/** When a daemon starts its jobs if it is restarted every ten minutes, with only its mark kept. */
function startsOf(entry, from, hours) {
  const starts = [];
  let mark;
  for (let step = 0; step < hours * 6; step++) {
    const now = Date.parse(from) + step * 10 * minute;
    mark = currentProgress(entry, mark, now);
    if (dueAt(entry, mark) > now) continue;
    starts.push(iso(now));
    mark = afterStart(entry, mark, now);
  }
  return starts;
}

describe('daylight saving', () => {
  it.each([
    ['Europe/Berlin', '30 2', '2026-03-28T00:00Z', ['03-28T01:30', '03-29T01:00', '03-30T00:30']],
    ['Europe/Berlin', '30 2', '2026-10-24T00:00Z', ['10-24T00:30', '10-25T00:30', '10-26T01:30']],
    [
      'America/New_York',
      '30 2',
      '2026-03-07T00:00Z',
      ['03-07T07:30', '03-08T07:00', '03-09T06:30'],
    ],
    [
      'America/New_York',
      '30 1',
      '2026-10-31T00:00Z',
      ['10-31T05:30', '11-01T05:30', '11-02T06:30'],
    ],
    [
      'Australia/Lord_Howe',
      '40 1',
      '2026-04-03T00:00Z',
      ['04-03T14:40', '04-04T14:40', '04-05T15:10'],
    ],
    ['America/Santiago', '0 0', '2026-09-05T00:00Z', ['09-05T04:00', '09-06T04:00', '09-07T03:00']],
  ])('%s runs "%s" once a day from %s', (time_zone, time, from, starts) => {
    const entry = entryOf({ cron: `${time} * * *`, time_zone });
    expect(startsOf(entry, from, 70)).toEqual(starts.map((start) => `2026-${start}`));
  });

  it('makes 02:30 up once when the daemon was off until the repeated hour', () => {
    const entry = entryOf({ cron: '30 2 * * *', time_zone: 'Europe/Berlin' });
    const mark = currentProgress(entry, undefined, Date.parse('2026-10-24T12:00Z'));
    const secondTwoTen = Date.parse('2026-10-25T01:10Z');
    expect(dueAt(entry, mark)).toBeLessThan(secondTwoTen);
    expect(iso(dueAt(entry, afterStart(entry, mark, secondTwoTen)))).toBe('2026-10-26T01:30');
  });

  it('runs an hourly schedule through both of the repeated hours', () => {
    const entry = entryOf({ cron: '30 * * * *', time_zone: 'Europe/Berlin' });
    expect(startsOf(entry, '2026-10-25T00:00Z', 3)).toHaveLength(3);
  });
});

describe('jitter', () => {
  it('spreads hosts over its span, and keeps each to one run a day', () => {
    const schedule = { cron: '0 2 * * *', jitter: '1h' };
    const offsets = Array.from({ length: 40 }, (_, n) => entryOf(schedule, `web-${n}`).offset);
    const quarters = new Set(offsets.map((offset) => Math.floor(offset / (15 * minute))));
    expect([...quarters].sort()).toEqual([0, 1, 2, 3]);
    const starts = startsOf(entryOf(schedule), '2026-01-01T00:00Z', 48);
    expect(starts.map((start) => start.slice(11))).toEqual(['02:20', '02:20']);
  });

  it('does not stretch a schedule that is shorter than it', () => {
    const entry = entryOf({ cron: '*/10 * * * *', jitter: '7d' });
    expect(startsOf(entry, '2026-01-01T00:00Z', 2)).toHaveLength(11);
  });
});

describe('the config', () => {
  it.each([
    ['30 2 * * *', '2026-01-01T02:30'],
    ['  0/20  9-17 * * MON-FRI ', '2026-01-01T09:00'],
    ['0 0 * * fri-sun', '2026-01-02T00:00'],
    ['0 0 * * 7', '2026-01-04T00:00'],
    ['0 0 L feb ?', '2026-02-28T00:00'],
    ['0 0 29 2 *', '2028-02-29T00:00'],
    ['0 5,6 * * mon#2', '2026-01-12T05:00'],
    ['0 15 10 * * *', '2026-01-01T10:15'],
    ['@Monthly', '2026-02-01T00:00'],
    ['90m', '2026-01-01T01:30'],
    ['every 2d', '2026-01-03T00:00'],
    [{ every: '6h' }, '2026-01-01T06:00'],
  ])('takes %j', (schedule, next) => {
    expect(iso(slotAfter(entryOf(schedule), Date.parse('2026-01-01T00:00Z')))).toBe(next);
  });

  it.each([
    ['61 * * * *', 'has "61" as its minute'],
    ['0 5-2 * * *', 'has "5-2" as its hour'],
    ['*/0 * * * *', 'has "*/0" as its minute'],
    ['0 0 * * funday', 'has "funday" as its weekday'],
    ['0 2 * *', 'is not a schedule'],
    ['daily', 'is not a schedule'],
    ['@reboot', 'is not a schedule'],
    ['', 'is not a schedule'],
    ['0s', 'must be an interval'],
    [{ cron: '@daily', every: '1d' }, 'needs exactly one of cron and every'],
    [{ cron: '@daily', timezone: 'UTC' }, 'time_zone'],
  ])('refuses %j', (schedule, message) => {
    expect(() => configWith({ schedule })).toThrow(message);
  });

  it('is inspected for what only the calendar knows', async () => {
    const config = configWith(
      {
        schedule: { cron: '0 0 31 2 *', time_zone: 'UTC' },
        drill_schedule: { cron: '@daily', time_zone: 'Berlin' },
        copy_schedule: '1d',
      },
      { time_zone: 'Mars/Olympus' },
    );
    expect(await scheduleErrors(config)).toEqual([
      expect.stringContaining('daemon.time_zone: "Mars/Olympus" is not a time zone'),
      expect.stringContaining('plans.docs.schedule: names a day that never comes'),
      expect.stringContaining('plans.docs.copy_schedule: has nothing to copy'),
      expect.stringContaining('plans.docs.drill_schedule.time_zone: "Berlin"'),
    ]);
  });
});
