import { randomUUID } from 'node:crypto';
import {
  Injectable,
  Logger,
  type BeforeApplicationShutdown,
  type OnApplicationBootstrap,
} from '@cellwork/di';
import { Clock } from '../../modules/daemon/clock.js';
import { Generations } from '../../modules/daemon/generations.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import type { Job, JobResult, Order } from './contract.js';
import { labelOf, subjectOf } from './timetable/subject.js';
import { createWorker, type Ending, type Report, type Worker } from './worker.js';

interface QueuedJob {
  job: Job;
  order: Order;
  claims: string[];
  stop: AbortController;
  followers: Set<(value: Report) => void>;
  onStart: (() => Promise<void>) | undefined;
  ended: Promise<JobResult>;
  end(result: JobResult): void;
}

const maxRequests = 100;
const maxKept = 50;
const maxListed = 20;

/** The daemon's queue. It outlives a reload, and a job ends on the config that it started with. */
@Injectable()
export class JobQueue implements OnApplicationBootstrap, BeforeApplicationShutdown {
  readonly #active = new Map<string, QueuedJob>();
  /** Newest first. */
  readonly #ended: JobResult[] = [];
  #worker!: Worker;
  #drainMs = 0;
  #isClosed = false;

  constructor(
    private readonly generations: Generations,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  onApplicationBootstrap(): void {
    this.generations.watch(({ config, cells }) => {
      this.#drainMs = config.settings.daemon.drain;
      this.use(createWorker(config, cells));
    });
  }

  /** Gives running jobs `daemon.drain` to end, and then interrupts them. */
  async beforeApplicationShutdown(): Promise<void> {
    const cancelTimer = this.clock.after(this.#drainMs, () => this.interrupt());
    await this.close().finally(cancelTimer);
  }

  use(worker: Worker): void {
    this.#worker = worker;
    for (const queued of this.#having('queued')) {
      try {
        queued.claims = worker.claimsOf(queued.order);
      } catch (error) {
        this.#end(queued, { status: 'cancelled', error: failureOf(error).message });
      }
    }
    this.#advance();
  }

  /** The work waits for `onStart`. */
  add(order: Order, cause: Job['cause'], onStart?: () => Promise<void>) {
    if (this.#isClosed) throw new Failure('failed', 'The daemon is stopping.');
    const requests = this.#having('queued').filter(({ job }) => job.cause === 'request');
    if (cause === 'request' && requests.length >= maxRequests) {
      throw new Failure('failed', `${maxRequests} requests wait already. Cancel some, or wait.`);
    }
    const claims = this.#worker.claimsOf(order);
    const job: Job = {
      id: randomUUID(),
      ...subjectOf(order),
      cause,
      status: 'queued',
      queued_at: this.#time(),
      started_at: null,
      finished_at: null,
      progress: null,
      error: null,
      error_code: null,
    };
    let end!: QueuedJob['end'];
    const ended = new Promise<JobResult>((resolve) => (end = resolve));
    const stop = new AbortController();
    const followers: QueuedJob['followers'] = new Set();
    this.#active.set(job.id, { job, order, claims, stop, followers, onStart, ended, end });
    this.#advance();
    return { job, ended };
  }

  list(): Job[] {
    const { size } = this.#active;
    return [...this.#having('running'), ...this.#having('queued'), ...this.#ended]
      .slice(0, size + maxListed)
      .map(({ job }) => job);
  }

  /** Reports until the job has ended or `signal` is aborted. */
  async follow(id: string, report: (value: Report) => void, signal: AbortSignal) {
    const queued = this.#active.get(id);
    if (!queued) return this.#result(id);
    signal.throwIfAborted();
    if (queued.job.progress) report(queued.job.progress);
    queued.followers.add(report);
    return new Promise<JobResult>((resolve, reject) => {
      void queued.ended.then(resolve);
      signal.addEventListener('abort', () => {
        queued.followers.delete(report);
        reject(new Failure('interrupted', 'Interrupted.'));
      });
    });
  }

  cancel(id: string): Job {
    const queued = this.#active.get(id);
    if (!queued) return this.#result(id).job;
    if (queued.job.status === 'running') queued.stop.abort('cancelled');
    else this.#end(queued, { status: 'cancelled', error: 'Cancelled on request.' });
    this.#advance();
    return queued.job;
  }

  /** Takes no more jobs, and drops those that wait. Resolves when the rest have ended. */
  async close(): Promise<void> {
    this.#isClosed = true;
    const error = 'The daemon stopped before the job could start.';
    for (const queued of this.#having('queued')) {
      this.#end(queued, { status: 'interrupted', error, error_code: 'interrupted' });
    }
    await Promise.all(this.#having('running').map(({ ended }) => ended));
  }

  /** Ends running jobs now. They still remove their locks and run their end hooks. */
  interrupt(): void {
    for (const { stop } of this.#having('running')) stop.abort('interrupted');
  }

  /** A job that waits holds its claims too, so that later ones cannot keep it waiting for ever. */
  #advance(): void {
    const running = this.#having('running');
    const taken = new Set(running.flatMap(({ claims }) => claims));
    let room = this.#worker.concurrency - running.length;
    for (const queued of this.#having('queued')) {
      if (room <= 0) return;
      const isFree = !queued.claims.some((claim) => taken.has(claim));
      for (const claim of queued.claims) taken.add(claim);
      if (!isFree) continue;
      room--;
      void this.#run(queued);
    }
  }

  async #run(queued: QueuedJob): Promise<void> {
    const { job, order, stop, followers } = queued;
    const worker = this.#worker;
    this.generations.hold(queued.ended);
    Object.assign(job, { status: 'running', started_at: this.#time() });
    this.logger.info(`Starting: ${labelOf(job)}`, { job_id: job.id, cause: job.cause });
    const report = (value: Report) => {
      if ('run_id' in value) job.progress = value;
      for (const follower of followers) follower(value);
    };
    try {
      await queued.onStart?.();
      this.#end(queued, await worker.perform(order, stop.signal, report));
    } catch (error) {
      const { message, code } = failureOf(error);
      const status: Job['status'] = stop.signal.reason ?? 'failed';
      if (status === 'cancelled') this.#end(queued, { status, error: 'Cancelled on request.' });
      else this.#end(queued, { status, error: message, error_code: code });
    }
    this.#advance();
  }

  #end({ job, end }: QueuedJob, ending: Partial<Ending>): void {
    const { runs = [], pipeline = null, ...outcome } = ending;
    Object.assign(job, outcome, { finished_at: this.#time(), progress: null });
    const level = job.status === 'failed' ? 'error' : 'info';
    this.logger[level](`Ended: ${labelOf(job)}`, { job_id: job.id, ...outcome });
    const result = { job, runs, pipeline };
    this.#active.delete(job.id);
    this.#ended.unshift(result);
    this.#ended.splice(maxKept);
    end(result);
  }

  #result(id: string): JobResult {
    const result = this.#ended.find(({ job }) => job.id === id);
    if (result) return result;
    throw new Failure('usage', `The daemon knows no job ${id}. "audit list" has the history.`);
  }

  #having(status: Job['status']): QueuedJob[] {
    return [...this.#active.values()].filter(({ job }) => job.status === status);
  }

  #time(): string {
    return new Date(this.clock.now()).toISOString();
  }
}
