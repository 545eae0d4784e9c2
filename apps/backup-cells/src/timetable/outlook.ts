import type { Due } from '../cells/schedule/contract.js';
import type { Config } from '../config/config.js';
import { Failure } from '../runs/failure.js';
import { entriesOf } from './entries.js';
import { scheduleErrors } from './inspect.js';
import { emptyMemory, readMemory } from './marks.js';

/** What is due when, by the state folder, whether or not a daemon runs. */
export async function outlook(config: Config, host: string, now: number): Promise<Due[]> {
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
