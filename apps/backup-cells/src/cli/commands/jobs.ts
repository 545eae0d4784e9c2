import type { Command } from 'commander';
import { CancelJob, GetSchedule, type Job, type JobResult } from '../../cells/schedule/contract.js';
import { labelOf } from '../../cells/schedule/timetable/subject.js';
import { Failure } from '../../modules/errors/failure.js';
import { exitCodeOfPipeline, exitCodeOfRuns, worstExitCode } from '../../modules/runs/outcome.js';
import { formatTime } from '../../modules/text/format.js';
import { action } from '../command.js';
import type { Invocation } from '../invocation.js';
import { progressLine } from '../progress.js';
import type { DaemonClient } from '../remote/client.js';
import { followJob } from '../remote/follow.js';
import { localClient } from '../remote/local.js';
import { reportRun } from '../runs.js';
import { table } from '../table.js';
import { reportPipeline } from './run.js';

async function clientOf(invocation: Invocation): Promise<DaemonClient> {
  const { node } = invocation.options;
  if (node === undefined) return localClient(invocation);
  return (await import('../remote/node.js')).nodeClient(invocation, node);
}

export function jobsCommand(command: Command): void {
  command.action(action(jobs));
}

async function jobs(invocation: Invocation): Promise<void> {
  const client = await clientOf(invocation);
  const all = (await client(GetSchedule, {}, { signal: invocation.signal })).jobs;
  const rows = all.map((job) => [
    job.id.slice(0, 8),
    labelOf(job),
    job.cause,
    job.status,
    formatTime(job.started_at ?? job.queued_at),
    job.progress ? progressLine(job.progress, 100) : (job.error?.split('\n')[0] ?? ''),
  ]);
  invocation.print(all, () =>
    rows.length > 0
      ? table(['ID', 'JOB', 'CAUSE', 'STATUS', 'SINCE', 'DETAIL'], rows)
      : 'The daemon has had no job since it started.',
  );
}

export function followCommand(command: Command): void {
  command
    .argument('[job]', "a plan, a repository or a job's id; default: all that run or wait")
    .action(action(follow));
}

async function follow(invocation: Invocation, name: string | undefined): Promise<number> {
  const client = await clientOf(invocation);
  const chosen = await choose(invocation, client, name);
  if (chosen.length === 0) invocation.tell('No job is running or waiting.');
  const results: JobResult[] = [];
  const codes: number[] = [];
  for (const job of chosen) {
    invocation.tell(`Following ${labelOf(job)}. Ctrl-C leaves it running.`);
    const result = await followJob(invocation, client, job, 'leave');
    results.push(result);
    codes.push(report(invocation, result));
  }
  invocation.print(
    results.flatMap(({ runs }) => runs),
    () => '',
  );
  return worstExitCode(codes);
}

export function cancelCommand(command: Command): void {
  command.argument('<job>', "a plan, a repository or a job's id").action(action(cancel));
}

async function cancel(invocation: Invocation, name: string): Promise<void> {
  const client = await clientOf(invocation);
  const chosen = (await choose(invocation, client, name)).filter((job) => !job.finished_at);
  if (chosen.length === 0)
    throw new Failure('failed', `No job of "${name}" is running or waiting.`);
  // Those that wait go first, or each would start as the one before it stops.
  for (const { id } of chosen.toReversed()) await client(CancelJob, { id });
  const ended: Job[] = [];
  for (const job of chosen) {
    ended.push((await followJob(invocation, client, { ...job, status: 'running' }, 'leave')).job);
  }
  invocation.print(ended, () => ended.map((job) => `${labelOf(job)}: ${job.status}`).join('\n'));
}

/** The unfinished jobs of a plan or repository, or all of them, or one job by the start of its id. */
async function choose(invocation: Invocation, client: DaemonClient, name: string | undefined) {
  const { jobs: all, due } = await client(GetSchedule, {}, { signal: invocation.signal });
  const active = all.filter((job) => !job.finished_at);
  if (name === undefined) return active;
  const isNamed = ({ plan, repository }: Pick<Job, 'plan' | 'repository'>) =>
    (plan ?? repository) === name;
  if ([...all, ...due].some(isNamed)) return active.filter(isNamed);
  const byId = all.filter(({ id }) => name.length >= 4 && id.startsWith(name));
  if (byId.length === 1) return byId;
  const problem = byId.length > 1 ? 'several jobs' : 'no job';
  throw new Failure('usage', `"${name}" names ${problem}. "backup-cells jobs" lists them.`);
}

function report(invocation: Invocation, { job, runs, pipeline }: JobResult): number {
  if (pipeline) {
    reportPipeline(invocation, { ...pipeline, runs });
    return exitCodeOfPipeline({ ...pipeline, runs });
  }
  for (const run of runs) reportRun(invocation, run);
  if (runs.length > 0 || job.error === null) return exitCodeOfRuns(runs);
  invocation.tell(job.error);
  return exitCodeOfRuns([{ status: 'failed', error_code: job.error_code }]);
}
