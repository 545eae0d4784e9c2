import type { LoggedRun } from '../../../src/modules/records/run-record.js';
import { formatDuration } from '../format.js';

export function durationOf({ started_at, finished_at }: LoggedRun): string {
  return finished_at ? formatDuration(Date.parse(finished_at) - Date.parse(started_at)) : '';
}

/** The one line that matters most. */
export function outcomeOf({ error, warnings, details }: LoggedRun): string {
  return (error ?? warnings[0] ?? details.summary ?? '').split('\n')[0]!;
}
