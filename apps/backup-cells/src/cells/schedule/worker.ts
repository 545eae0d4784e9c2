import type { CallOptions, Messenger, ProgressOf } from '@cellwork/net';
import type { Config, Repository } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { runRecords } from '../../modules/records/run-record.js';
import { stopperAmong } from '../../modules/runs/outcome.js';
import { RunBackup } from '../backup/contract.js';
import { RunCheck, RunDrill } from '../check/contract.js';
import { RunCopy } from '../copy/contract.js';
import { RunForget, RunPrune } from '../forget/contract.js';
import { RunPipeline } from '../pipeline/contract.js';
import type { FollowJob, Job, JobResult, Order } from './contract.js';

export type Report = ProgressOf<typeof FollowJob>;
export type Ending = Pick<Job, 'status' | 'error' | 'error_code'> & Omit<JobResult, 'job'>;

/** What does the work, by the config that is in force. */
export interface Worker {
  readonly concurrency: number;
  /** What a job must have to itself. Throws where the order names what the config lacks. */
  claimsOf(order: Order): string[];
  perform(order: Order, signal: AbortSignal, report: (value: Report) => void): Promise<Ending>;
}

const operations = {
  backup: RunBackup,
  forget: RunForget,
  drill: RunDrill,
  copy: RunCopy,
  prune: RunPrune,
  check: RunCheck,
};

/** Turns orders into calls to the cells. */
export function createWorker(config: Config, cells: Messenger): Worker {
  return {
    concurrency: config.settings.daemon.concurrency,

    claimsOf: (order) => [
      ...('plan' in order ? [`plan ${order.plan}`] : []),
      // By location, since two names may mean one repository.
      ...repositoriesOf(config, order).map(({ location }) => `repository ${location}`),
    ],

    async perform(order, signal, report): Promise<Ending> {
      const onProgress = (value: unknown) => report(value as Report);
      const options = { signal, waitOnCancel: true, onProgress } satisfies CallOptions;
      if (order.task === 'run') {
        const body = { plan: order.plan, pipeline: order.pipeline };
        const { runs, ...pipeline } = await cells.call(RunPipeline, body, options);
        const { status, error, error_code } = pipeline;
        return { status, error, error_code, runs, pipeline };
      }
      const { task, ...body } = order;
      const runs = runRecords.parse(await cells.call(operations[task], body, options));
      const worst = stopperAmong(runs) ?? runs.find(({ status }) => status === 'warning');
      const { status = 'success', error = null, error_code = null } = worst ?? {};
      return { status, error, error_code, runs, pipeline: null };
    },
  };
}

function repositoriesOf(config: Config, order: Order): Repository[] {
  if (!('plan' in order)) return [config.repository(order.repository)];
  const plan = config.plan(order.plan);
  if (order.task === 'backup') return config.among(plan, plan.repository, order.repository);
  if (order.task === 'copy' && order.to && !plan.copy.some(({ to }) => to === order.to)) {
    throw new Failure('usage', `Plan "${plan.name}" has no copy in "${order.to}".`);
  }
  return config.holdersOf(plan, 'repository' in order ? order.repository : undefined);
}
