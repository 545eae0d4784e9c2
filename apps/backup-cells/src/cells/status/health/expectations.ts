import type { Expectation, PlanOutline } from '../../../modules/records/outline.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import { formatDuration } from '../../../modules/text/format.js';
import { slotAfter } from '../../schedule/timetable/due.js';
import type { Problem } from '../contract.js';

/** How long a scheduled job may wait for its turn before it counts as missed. */
const grace = 3_600_000;

export interface Circumstances {
  now: number;
  /** The last run of what is expected. */
  last: LoggedRun | null;
  /** The plan's last sound backup, and its `max_age` while that backup is within it. */
  backup: LoggedRun | null;
  maxAge: number | undefined;
  /** Something is running that it may be waiting for. */
  isBusy: boolean;
  /** A daemon runs, so a scheduled job that has never run is not due yet. */
  hasDaemon: boolean;
}

/** Whether something that the config asks for has not happened. Its failures are judged apart. */
export function unmet(expected: Expectation, circumstances: Circumstances): Problem[] {
  const { operation, repository, pipeline, schedule } = expected;
  const { now, last, backup, maxAge, isBusy, hasDaemon } = circumstances;
  const what = repository ? `${operation} in ${repository}` : `run of the pipeline "${pipeline}"`;
  const problem = (code: string, message: string): Problem[] => [
    { code: `${operation}_${code}`, severity: 'warning', message },
  ];
  if (!last) {
    const isAwaited = schedule && hasDaemon && operation !== 'copy';
    if (operation === 'backup' || isAwaited) return [];
    return problem('missing', `The config asks for a ${what}, and there has been none yet.`);
  }

  const start = Date.parse(last.started_at);
  const age = `The last ${what} was ${formatDuration(Math.max(0, now - start))} ago`;
  if (schedule) {
    let due: number;
    try {
      due = slotAfter(schedule, start);
    } catch {
      // One node's misspelt time zone must not take the fleet's status down.
      return problem('overdue', `${age}, and its schedule cannot be read.`);
    }
    const isMissed = !isBusy && now > due + grace;
    return isMissed ? problem('overdue', `${age}, and its schedule was due since.`) : [];
  }
  if (operation === 'backup') return [];
  if (pipeline && maxAge !== undefined && now - start > maxAge) {
    return problem('overdue', `${age}, and the limit is ${formatDuration(maxAge)}.`);
  }
  const isBehind = operation === 'copy' && backup && backup.started_at > last.started_at;
  return isBehind && !isBusy ? problem('overdue', `${age}, before the last sound backup.`) : [];
}

/** Whether the config has since asked for more than a backup or copy did. Old records do not tell. */
export function outdated(
  { operation, repository, details }: LoggedRun,
  plan: PlanOutline,
): Problem[] {
  const problem = (message: string): Problem[] => [
    { code: `${operation}_missing`, severity: 'warning', message },
  ];
  const location = plan.location_hashes?.[repository!];
  if (location && details.location_hash && location !== details.location_hash) {
    return problem(`The location of ${repository} has changed, and has had no ${operation} since.`);
  }
  const saved = new Set(details.source_hashes ?? plan.source_hashes);
  return plan.source_hashes?.some((it) => !saved.has(it))
    ? problem(`The plan has a new source, which no sound backup in ${repository} holds yet.`)
    : [];
}
