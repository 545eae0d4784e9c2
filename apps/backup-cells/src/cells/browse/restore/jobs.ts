import { randomUUID } from 'node:crypto';
import { createToken, optional, type Provider } from '@cellwork/di';
import { failureOf } from '../../../modules/errors/failure-reply.js';
import { Failure } from '../../../modules/errors/failure.js';
import type { RunProgress, RunRecord } from '../../../modules/records/run-record.js';
import type { RestoreJob } from '../contract.js';

const maxRunning = 8;
const endedKept = 20;

type Work = (signal: AbortSignal, onProgress: (value: RunProgress) => void) => Promise<RunRecord>;

/** The restores that the web UI has started. They belong to the server, and outlive a closed tab. */
export class RestoreJobs {
  /** The last to start or end comes first. */
  #jobs: RestoreJob[] = [];
  readonly #running = new Map<string, AbortController>();

  list(): RestoreJob[] {
    return this.#jobs.map((job) => ({ ...job }));
  }

  start(to: string, work: Work): RestoreJob {
    if (this.#running.size >= maxRunning) {
      throw new Failure('usage', `${maxRunning} restores are running. Wait until one has ended.`);
    }
    const id = randomUUID();
    const job: RestoreJob = { id, to, status: 'running', progress: null, run_id: null, report: [] };
    const controller = new AbortController();
    this.#running.set(id, controller);
    this.#jobs = [job, ...this.#jobs].filter(
      (it, at) => at < endedKept || this.#running.has(it.id),
    );
    void work(controller.signal, (progress) => (job.progress = progress))
      .then(
        ({ id: run_id, status, details, error, warnings }) => {
          const report = [details.summary, error, ...warnings].filter(Boolean);
          Object.assign(job, { run_id, status, report });
        },
        (error: unknown) => {
          const status = controller.signal.reason === 'cancelled' ? 'cancelled' : 'failed';
          Object.assign(job, { status, report: [failureOf(error).message] });
        },
      )
      .finally(() => {
        this.#running.delete(id);
        this.#jobs = [job, ...this.#jobs.filter((it) => it !== job)];
      });
    return { ...job };
  }

  cancel(id: string): void {
    this.#running.get(id)?.abort('cancelled');
  }

  /** Ends them all, as the server stops. Each still writes its audit record. */
  interrupt(): void {
    for (const controller of this.#running.values()) controller.abort('interrupted');
  }
}

/** A daemon lends its own, so that a restore can still be followed and cancelled after a reload. */
export const DaemonRestoreJobs = createToken<RestoreJobs>('DaemonRestoreJobs');

export const restoreJobsProvider: Provider = {
  token: RestoreJobs,
  useFunc: (lent?: RestoreJobs) => lent ?? new RestoreJobs(),
  deps: [optional(DaemonRestoreJobs)],
};
