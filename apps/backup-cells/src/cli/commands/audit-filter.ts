import type { Command } from 'commander';
import type { RunFilter } from '../../cells/audit/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import { operation, runStatus } from '../../modules/records/run-record.js';
import { suggestion } from '../../modules/text/nearest.js';
import { collect } from '../command.js';
import { readMoment } from '../moment.js';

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

/** The log's `until` is exclusive, so for a date it is the start of the next day. */
function timeOf(flag: '--since' | '--until', text: string, now: Date): string {
  const isWholeDay = flag === '--until' && /^\d{4}-\d\d-\d\d$/.test(text);
  const time = readMoment(text, isWholeDay ? 'end' : 'start', now);
  if (time) return new Date(time.getTime() + Number(isWholeDay)).toISOString();
  throw new Failure(
    'usage',
    `${flag} takes a date like 2026-01-31, a time like "2026-01-31 14:00" or an age like 7d, not "${text}".`,
  );
}
