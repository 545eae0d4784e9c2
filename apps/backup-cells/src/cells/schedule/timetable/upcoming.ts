import type { Config } from '../../../modules/config/config.js';
import { entriesOf } from '../../../modules/config/schedules.js';
import { Failure } from '../../../modules/errors/failure.js';
import { emptyMemory, readMemory } from '../../../modules/state/daemon-state.js';
import type { Due } from '../contract.js';
import { scheduleErrors } from './inspect.js';

/** What is due when, by the state folder, whether or not a daemon runs. */
export async function upcomingRuns(config: Config, host: string, now: number): Promise<Due[]> {
  const entries = entriesOf(config, host);
  if (entries.length === 0) return [];
  const errors = await scheduleErrors(config);
  if (errors.length > 0) throw new Failure('config', errors.join('\n'));
  const { currentMark, dueAt, listDue } = await import('./due.js');
  // A daemon starts afresh from a damaged file too.
  const { marks } = await readMemory(config.stateDir).catch(emptyMemory);
  return listDue(entries, (entry) => {
    const mark = currentMark(entry, marks[entry.key], now);
    return { mark, at: dueAt(entry, mark) };
  });
}
