import { Cron } from 'croner';
import type { Entry } from '../../../modules/config/schedules.js';
import type { Settings } from '../../../modules/config/schema/root.js';
import type { ScheduleProgress } from '../../../modules/state/daemon-state.js';
import { backoffMs } from '../../../modules/text/backoff.js';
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
 * The progress to go by: a new one for a new schedule, and a corrected one after the clock was set back.
 * A new cron schedule waits for its first slot, and a new interval starts at once.
 */
export function currentProgress(
  entry: Entry,
  progress: ScheduleProgress | undefined,
  now: number,
): ScheduleProgress {
  const schedule = scheduleOf(entry);
  const { every, offset } = entry;
  if (!progress) {
    const covered = every ? now - every + offset : now;
    return { schedule, covered, failures: 0, retry_at: null, started: false };
  }
  if (progress.schedule !== schedule) {
    return { ...progress, schedule, covered: every ? Math.min(progress.covered, now) : now };
  }
  if (progress.covered <= now + (every ? 0 : clockCorrection)) return progress;
  return { ...progress, covered: now, retry_at: progress.retry_at === null ? null : now };
}

export function dueAt(entry: Entry, progress: ScheduleProgress): number {
  return Math.min(slotAfter(entry, progress.covered), progress.retry_at ?? Infinity);
}

/** A job that starts now stands for every slot that has passed, however many they are. */
export function afterStart(
  entry: Entry,
  progress: ScheduleProgress,
  now: number,
): ScheduleProgress {
  const slot = slotAfter(entry, progress.covered);
  const started = { ...progress, retry_at: null, started: true };
  if (slot > now) return started;
  const keepsBeat = entry.every !== undefined && now - slot < Math.min(punctual, entry.every / 2);
  return { ...started, covered: keepsBeat ? slot : now, failures: 0 };
}

export function afterEnd(
  progress: ScheduleProgress,
  { status, error_code }: Pick<Job, 'status' | 'error_code'>,
  { attempts, delay, max_delay }: RetryPolicy,
  now: number,
): ScheduleProgress {
  const ended = { ...progress, started: false, retry_at: null };
  if (status !== 'failed' && status !== 'interrupted') return { ...ended, failures: 0 };
  // Damage does not heal, and looking for it again may read the whole repository.
  const givesUp = progress.failures >= attempts || error_code === 'damaged';
  const wait = backoffMs(progress.failures, { firstMs: delay, maxMs: max_delay });
  return { ...ended, failures: progress.failures + 1, retry_at: givesUp ? null : now + wait };
}

/** The daemon itself stopped the job, which is no failure: the next daemon starts it at once. */
export function afterShutdown(progress: ScheduleProgress, now: number): ScheduleProgress {
  return { ...progress, started: false, retry_at: Math.min(now, progress.covered) };
}

/** The first crash is made up at once. More back off, since the job may be what causes them. */
export function afterCrash(
  progress: ScheduleProgress,
  policy: RetryPolicy,
  now: number,
): ScheduleProgress {
  if (progress.failures === 0) return { ...afterShutdown(progress, now), failures: 1 };
  return afterEnd(progress, { status: 'interrupted', error_code: null }, policy, now);
}

/** What is due when, soonest first. The digest is left out. */
export function listDue(
  entries: readonly Entry[],
  timesOf: (entry: Entry) => { progress: ScheduleProgress; at: number },
): Due[] {
  return entries
    .flatMap((entry) => (entry.order ? { order: entry.order, ...timesOf(entry) } : []))
    .sort((a, b) => a.at - b.at || 0)
    .map(({ order, progress, at }) => ({
      ...subjectOf(order),
      schedule: progress.schedule,
      next_at: at === Infinity ? null : new Date(at).toISOString(),
      retry: at === progress.retry_at,
    }));
}
