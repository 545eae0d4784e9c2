import type { CallOptions, Messenger } from '@cellwork/net';
import { RunBackup } from '../cells/backup/contract.js';
import { RunCheck, RunDrill } from '../cells/check/contract.js';
import { RunCopy } from '../cells/copy/contract.js';
import { RunForget, RunPrune } from '../cells/forget/contract.js';
import { RunPipeline } from '../cells/pipeline/contract.js';
import { stopperAmong } from '../cells/pipeline/outcome.js';
import type { Order } from '../cells/schedule/contract.js';
import type { Config, Repository } from '../config/config.js';
import { Failure } from '../runs/failure.js';
import { runRecords } from '../runs/record.js';
import type { Ending, Report, Worker } from './jobs.js';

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
