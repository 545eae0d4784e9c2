import { CancelJob, GetSchedule, type Job, type JobResult } from '../../cells/schedule/contract.js';
import { labelOf } from '../../cells/schedule/timetable/subject.js';
import { Failure } from '../../modules/errors/failure.js';
import { exitCodeOfPipeline, exitCodeOfRuns, worstExitCode } from '../../modules/runs/outcome.js';
import { formatTime } from '../../modules/text/format.js';
import type { Invocation } from '../invocation.js';
import { progressLine } from '../progress.js';
import { followJob } from '../remote/follow.js';
import type { Line } from '../remote/line.js';
import { localLine } from '../remote/local.js';
import { reportRun } from '../runs.js';
import { table } from '../table.js';
import { reportPipeline } from './run.js';

async function lineOf(invocation: Invocation): Promise<Line> {
  const { node } = invocation.options;
  if (node === undefined) return localLine(invocation);
  return (await import('../remote/node.js')).nodeLine(invocation, node);
}

export async function jobs(invocation: Invocation): Promise<void> {
  const line = await lineOf(invocation);
  const all = (await line(GetSchedule, {}, { signal: invocation.signal })).jobs;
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

export async function follow(invocation: Invocation, name: string | undefined): Promise<number> {
  const line = await lineOf(invocation);
  const chosen = await choose(invocation, line, name);
  if (chosen.length === 0) invocation.tell('No job is running or waiting.');
  const results: JobResult[] = [];
  const codes: number[] = [];
  for (const job of chosen) {
    invocation.tell(`Following ${labelOf(job)}. Ctrl-C leaves it running.`);
    const result = await followJob(invocation, line, job, 'leave');
    results.push(result);
    codes.push(report(invocation, result));
  }
  invocation.print(
    results.flatMap(({ runs }) => runs),
    () => '',
  );
  return worstExitCode(codes);
}

export async function cancel(invocation: Invocation, name: string): Promise<void> {
  const line = await lineOf(invocation);
  const chosen = (await choose(invocation, line, name)).filter((job) => !job.finished_at);
  if (chosen.length === 0)
    throw new Failure('failed', `No job of "${name}" is running or waiting.`);
  // Those that wait go first, or each would start as the one before it stops.
  for (const { id } of chosen.toReversed()) await line(CancelJob, { id });
  const ended: Job[] = [];
  for (const job of chosen) {
    ended.push((await followJob(invocation, line, { ...job, status: 'running' }, 'leave')).job);
  }
  invocation.print(ended, () => ended.map((job) => `${labelOf(job)}: ${job.status}`).join('\n'));
}

/** The unfinished jobs of a plan or repository, or all of them, or one job by the start of its id. */
async function choose(invocation: Invocation, line: Line, name: string | undefined) {
  const { jobs: all, due } = await line(GetSchedule, {}, { signal: invocation.signal });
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
