import type { Config } from '../../../modules/config/config.js';
import { entriesOf } from '../../../modules/config/schedules.js';
import { Failure } from '../../../modules/errors/failure.js';
import { emptyState, readState } from '../../../modules/state/daemon-state.js';
import type { Due } from '../contract.js';
import { scheduleErrors } from './inspect.js';

/** What is due when, by the state folder, whether or not a daemon runs. */
export async function upcomingRuns(config: Config, host: string, now: number): Promise<Due[]> {
  const entries = entriesOf(config, host);
  if (entries.length === 0) return [];
  const errors = await scheduleErrors(config);
  if (errors.length > 0) throw new Failure('config', errors.join('\n'));
  const { currentProgress, dueAt, listDue } = await import('./due.js');
  // A daemon starts afresh from a damaged file too.
  const { marks } = await readState(config.stateDir).catch(emptyState);
  return listDue(entries, (entry) => {
    const progress = currentProgress(entry, marks[entry.key], now);
    return { progress, at: dueAt(entry, progress) };
  });
}
