import { setTimeout as sleep } from 'node:timers/promises';
import { CancelJob, FollowJob, type Job, type JobResult } from '../../cells/schedule/contract.js';
import { labelOf } from '../../cells/schedule/timetable/subject.js';
import { Failure } from '../../modules/errors/failure.js';
import type { Invocation } from '../invocation.js';
import { watching } from '../watch.js';
import type { DaemonClient } from './client.js';

/** How many times in a row, a second apart, a daemon that has gone silent is asked again. */
const maxMisses = 30;

/**
 * Shows a job until it ends, through a lost connection.
 *
 * @param onInterrupt Whether Ctrl-C cancels the job, or only leaves it to itself.
 */
export async function followJob(
  invocation: Invocation,
  client: DaemonClient,
  job: Job,
  onInterrupt: 'cancel' | 'leave',
): Promise<JobResult> {
  const { id } = job;
  const { signal } = invocation;
  const cancels = onInterrupt === 'cancel';
  const cancel = () => void client(CancelJob, { id }).catch(() => {});
  if (job.status === 'queued') invocation.tell(`${labelOf(job)}: waiting for its turn.`);
  if (cancels) signal.addEventListener('abort', cancel);
  let misses = 0;
  try {
    return await watching(invocation, async (show) => {
      const onProgress = (value: unknown) => {
        misses = 0;
        show(value);
      };
      for (;;) {
        if (cancels && signal.aborted) cancel();
        try {
          return await client(FollowJob, { id }, { onProgress, ...(!cancels && { signal }) });
        } catch (error) {
          if (!(error instanceof Failure)) throw error;
          if (error.code === 'usage' && misses > 0) throw lost(job, 'The daemon was restarted.');
          if (error.code !== 'network') throw error;
          if (++misses > maxMisses || signal.aborted) throw lost(job, error.message);
          if (misses === 1) invocation.tell(`${error.message} Trying again.`);
          await sleep(1000);
        }
      }
    });
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}

function lost({ id }: Job, why: string): Failure {
  const advice = 'It may still run or have ended: see "jobs" and "audit list".';
  return new Failure('network', `Lost track of the job ${id.slice(0, 8)}. ${why} ${advice}`);
}
