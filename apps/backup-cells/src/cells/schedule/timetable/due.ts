import { Cron } from 'croner';
import type { Entry } from '../../../modules/config/schedules.js';
import type { Settings } from '../../../modules/config/schema/root.js';
import type { Mark } from '../../../modules/state/daemon-state.js';
import type { Due, Job } from '../contract.js';
import { subjectOf } from './subject.js';

export type RetryPolicy = Settings['daemon']['retry'];

/** A clock set back by more than this was wrong, so what it has covered does not count. */
const clockCorrection = 3 * 3_600_000;
/** An interval keeps its beat through a start that is this late, and otherwise counts from it. */
const punctual = 60_000;

/** The first slot after `time`, or Infinity where there is none. */
export function slotAfter(
  { cron, every, time_zone, offset }: Omit<Entry, 'key' | 'order'>,
  time: number,
): number {
  if (cron === undefined) return time + every!;
  const next = new Cron(cron, { timezone: time_zone }).nextRun(new Date(time - offset));
  return next ? next.getTime() + offset : Infinity;
}

function scheduleOf({ cron, every }: Entry): string {
  if (cron !== undefined) return cron;
  const units = Object.entries({ d: 86_400_000, h: 3_600_000, m: 60_000 });
  const [unit, length] = units.find(([, each]) => every! % each === 0) ?? ['s', 1000];
  return `every ${every! / length}${unit}`;
}

/**
 * The mark to go by: a new one for a new schedule, and a mended one after the clock was set back.
 * A new cron schedule waits for its first slot, and a new interval starts at once.
 */
export function currentMark(entry: Entry, mark: Mark | undefined, now: number): Mark {
  const schedule = scheduleOf(entry);
  const { every, offset } = entry;
  if (!mark) {
    const covered = every ? now - every + offset : now;
    return { schedule, covered, failures: 0, retry_at: null, started: false };
  }
  if (mark.schedule !== schedule) {
    return { ...mark, schedule, covered: every ? Math.min(mark.covered, now) : now };
  }
  if (mark.covered <= now + (every ? 0 : clockCorrection)) return mark;
  return { ...mark, covered: now, retry_at: mark.retry_at === null ? null : now };
}

export function dueAt(entry: Entry, mark: Mark): number {
  return Math.min(slotAfter(entry, mark.covered), mark.retry_at ?? Infinity);
}

/** A job that starts now stands for every slot that has passed, however many they are. */
export function afterStart(entry: Entry, mark: Mark, now: number): Mark {
  const slot = slotAfter(entry, mark.covered);
  const started = { ...mark, retry_at: null, started: true };
  if (slot > now) return started;
  const keepsBeat = entry.every !== undefined && now - slot < Math.min(punctual, entry.every / 2);
  return { ...started, covered: keepsBeat ? slot : now, failures: 0 };
}

export function afterEnd(
  mark: Mark,
  { status, error_code }: Pick<Job, 'status' | 'error_code'>,
  { attempts, delay, max_delay }: RetryPolicy,
  now: number,
): Mark {
  const ended = { ...mark, started: false, retry_at: null };
  if (status !== 'failed' && status !== 'interrupted') return { ...ended, failures: 0 };
  // Damage does not heal, and looking for it again may read the whole repository.
  const givesUp = mark.failures >= attempts || error_code === 'damaged';
  const wait = Math.min(delay * 2 ** mark.failures, max_delay);
  return { ...ended, failures: mark.failures + 1, retry_at: givesUp ? null : now + wait };
}

/** The daemon itself stopped the job, which is no failure: the next daemon starts it at once. */
export function afterShutdown(mark: Mark, now: number): Mark {
  return { ...mark, started: false, retry_at: Math.min(now, mark.covered) };
}

/** The first crash is made up at once. More back off, since the job may be what causes them. */
export function afterCrash(mark: Mark, policy: RetryPolicy, now: number): Mark {
  if (mark.failures === 0) return { ...afterShutdown(mark, now), failures: 1 };
  return afterEnd(mark, { status: 'interrupted', error_code: null }, policy, now);
}

/** What is due when, soonest first. The digest is left out. */
export function listDue(
  entries: readonly Entry[],
  timesOf: (entry: Entry) => { mark: Mark; at: number },
): Due[] {
  return entries
    .flatMap((entry) => (entry.order ? { order: entry.order, ...timesOf(entry) } : []))
    .sort((a, b) => a.at - b.at || 0)
    .map(({ order, mark, at }) => ({
      ...subjectOf(order),
      schedule: mark.schedule,
      next_at: at === Infinity ? null : new Date(at).toISOString(),
      retry: at === mark.retry_at,
    }));
}
