import type { z } from 'zod';
import { tagField } from './backup.js';
import type { Fields } from './fields.js';

/** A span of the calendar, whose months and years differ in length. */
export interface Period {
  years: number;
  months: number;
  days: number;
  hours: number;
}

function parsePeriod(text: string): Period {
  const amount = (unit: string) => Number(new RegExp(`(\\d+)${unit}`).exec(text)?.[1] ?? 0);
  if (
    !/^(\d{1,4}y)?(\d{1,4}m)?(\d{1,4}w)?(\d{1,5}d)?(\d{1,6}h)?$/.test(text) ||
    !/[1-9]/.test(text)
  ) {
    throw new Error('must be a period above 0, like 30d, 6m or 1y2m3w4d5h (m is months).');
  }
  return {
    years: amount('y'),
    months: amount('m'),
    days: amount('d') + 7 * amount('w'),
    hours: amount('h'),
  };
}

export function retentionSettings(f: Fields) {
  const amount = (what: string) =>
    f
      .scalar((text) => {
        if (text === 'unlimited') return Infinity;
        if (/^\d{1,9}$/.test(text)) return Number(text);
        throw new Error(`must be a whole number of 0 or more, or "unlimited", not "${text}".`);
      })
      .optional()
      .describe(`Keep ${what}. A number, or \`unlimited\`.`);
  const period = (what: string) =>
    f.parsed(parsePeriod).optional().describe(`Keep ${what} in this period before the newest.`);
  return f
    .section({
      last: amount('the newest snapshots'),
      hourly: amount('the last snapshot of each of so many hours'),
      daily: amount('the last snapshot of each of so many days'),
      weekly: amount('the last snapshot of each of so many weeks'),
      monthly: amount('the last snapshot of each of so many months'),
      yearly: amount('the last snapshot of each of so many years'),
      within: period('every snapshot'),
      within_hourly: period('one snapshot an hour'),
      within_daily: period('one snapshot a day'),
      within_weekly: period('one snapshot a week'),
      within_monthly: period('one snapshot a month'),
      within_yearly: period('one snapshot a year'),
      tags: f.list(tagField(f)).optional().describe('Keep snapshots with any of these tags.'),
    })
    .refine(
      (policy) => Object.values(policy).some((rule) => (Array.isArray(rule) ? rule.length : rule)),
      'keeps nothing. Add a rule such as "last: 3", or "last: unlimited" to keep everything.',
    )
    .describe('Which snapshots `forget` keeps. Default: all of them.');
}

export type Retention = z.output<ReturnType<typeof retentionSettings>>;

export function pruneSettings(f: Fields) {
  return {
    prune: f
      .section({
        max_unused: f
          .parsed((text) => {
            if (/^(\d{1,2}(\.\d+)?%|\d+[KMGT]|unlimited)$/i.test(text)) return text;
            throw new Error('must be a share like 5%, a size like 200M, or "unlimited".');
          })
          .optional()
          .describe('Unused data to tolerate: a share, a size or `unlimited`. Default: 5%.'),
        after_forget: f
          .flag()
          .default(false)
          .describe('Prune whenever `forget` has removed snapshots. Default: false.'),
        max_repack_size: f.size().optional().describe('The most to repack in one prune.'),
      })
      .prefault({})
      .describe('How `prune` frees space.'),
  };
}
