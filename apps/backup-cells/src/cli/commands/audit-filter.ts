import type { Command } from 'commander';
import type { RunFilter } from '../../cells/audit/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { operation, runStatus } from '../../modules/records/run-record.js';
import { suggestion } from '../../modules/text/nearest.js';
import { parseDuration } from '../../modules/text/units.js';
import { collect } from '../command.js';

const operations = [...operation.options, 'serve', 'join', 'leave'];

export function withFilters(command: Command): Command {
  return command
    .option('--plan <name>', 'only this plan')
    .option('--repository <name>', 'only this repository')
    .option('--host <name>', 'only this machine')
    .option('--operation <names>', 'only these, such as backup,check', collect)
    .option('--status <names>', 'only these, such as failed,interrupted', collect)
    .option('--snapshot <id>', 'only the runs that made or used this snapshot')
    .option('--since <time>', 'from a date, a time, or an age such as 7d')
    .option('--until <time>', 'up to a time or an age, or to the end of a date');
}

export interface FilterOptions {
  plan?: string;
  repository?: string;
  host?: string;
  operation?: string[];
  status?: string[];
  snapshot?: string;
  since?: string;
  until?: string;
}

/** A plan or repository need not be in the config: the log outlives both, and may be a fleet's. */
export function filterOf(options: FilterOptions, now = new Date()): RunFilter {
  const { plan, repository, host, snapshot, since, until } = options;
  if (snapshot !== undefined && !/^[\da-f]{1,64}$/i.test(snapshot)) {
    throw new Failure('usage', `--snapshot takes a snapshot's id or its start, not "${snapshot}".`);
  }
  return {
    plan,
    repository,
    host,
    operation: among('--operation', options.operation, operations),
    status: among('--status', options.status, runStatus.options),
    snapshot: snapshot?.toLowerCase(),
    since: since === undefined ? since : timeOf('--since', since, now),
    until: until === undefined ? until : timeOf('--until', until, now),
  };
}

function among<T extends string>(flag: string, given: string[] = [], known: readonly T[]): T[] {
  const names = given.flatMap((list) => list.split(',')).map((name) => name.trim().toLowerCase());
  return [...new Set(names)].map((name) => {
    const match = known.find((candidate) => candidate === name);
    if (match) return match;
    throw new Failure('usage', `${flag} does not take "${name}". ${suggestion(name, known)}`);
  });
}

const moment = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** A time with no zone is local, as the table shows it. `--until` a date takes in that whole day. */
function timeOf(flag: '--since' | '--until', text: string, now: Date): string {
  const age = parseDuration(text);
  const [, date, clock, zone = ''] = moment.exec(text) ?? [];
  const time = new Date(age === undefined ? NaN : now.getTime() - age);
  // Date would take 30 February for a day in March.
  if (date && new Date(date).getUTCDate() === Number(date.slice(8))) {
    time.setTime(Date.parse(`${date}T${clock ?? '00:00'}${zone}`));
    if (!clock && flag === '--until') time.setDate(time.getDate() + 1);
  }
  if (time.getUTCFullYear() >= 0 && time.getUTCFullYear() <= 9999) return time.toISOString();
  throw new Failure(
    'usage',
    `${flag} takes a date like 2026-01-31, a time like "2026-01-31 14:00" or an age like 7d, not "${text}".`,
  );
}
