import { randomUUID } from 'node:crypto';
import type { Logger } from '@cellwork/di';
import type { ProgressOf } from '@cellwork/net';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import type { FollowJob, Job, JobResult, Order } from './contract.js';
import type { Clock } from './timetable/clock.js';
import { labelOf, subjectOf } from './timetable/subject.js';

export type Report = ProgressOf<typeof FollowJob>;
export type Ending = Pick<Job, 'status' | 'error' | 'error_code'> & Omit<JobResult, 'job'>;

/** What does the work, by the config that is in force. */
export interface Worker {
  readonly concurrency: number;
  /** What a job must have to itself. Throws where the order names what the config lacks. */
  claimsOf(order: Order): string[];
  perform(order: Order, signal: AbortSignal, report: (value: Report) => void): Promise<Ending>;
}

interface Ticket {
  job: Job;
  order: Order;
  claims: string[];
  stop: AbortController;
  followers: Set<(value: Report) => void>;
  onStart: (() => Promise<void>) | undefined;
  ended: Promise<JobResult>;
  end(result: JobResult): void;
}

const mostRequests = 100;
const mostKept = 50;
const mostListed = 20;

/** The daemon's queue. It outlives a reload, and a job ends on the config that it started with. */
export class Jobs {
  readonly #active = new Map<string, Ticket>();
  /** Newest first. */
  readonly #ended: JobResult[] = [];
  #worker: Worker;
  #isClosed = false;

  constructor(
    worker: Worker,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {
    this.#worker = worker;
  }

  use(worker: Worker): void {
    this.#worker = worker;
    for (const ticket of this.#having('queued')) {
      try {
        ticket.claims = worker.claimsOf(ticket.order);
      } catch (error) {
        this.#end(ticket, { status: 'cancelled', error: failureOf(error).message });
      }
    }
    this.#advance();
  }

  /** The work waits for `onStart`. */
  add(order: Order, cause: Job['cause'], onStart?: () => Promise<void>) {
    if (this.#isClosed) throw new Failure('failed', 'The daemon is stopping.');
    const requests = this.#having('queued').filter(({ job }) => job.cause === 'request');
    if (cause === 'request' && requests.length >= mostRequests) {
      throw new Failure('failed', `${mostRequests} requests wait already. Cancel some, or wait.`);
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
    let end!: Ticket['end'];
    const ended = new Promise<JobResult>((resolve) => (end = resolve));
    const stop = new AbortController();
    const followers: Ticket['followers'] = new Set();
    this.#active.set(job.id, { job, order, claims, stop, followers, onStart, ended, end });
    this.#advance();
    return { job, ended };
  }

  list(): Job[] {
    const { size } = this.#active;
    return [...this.#having('running'), ...this.#having('queued'), ...this.#ended]
      .slice(0, size + mostListed)
      .map(({ job }) => job);
  }

  /** Reports until the job has ended or `signal` is aborted. */
  async follow(id: string, report: (value: Report) => void, signal: AbortSignal) {
    const ticket = this.#active.get(id);
    if (!ticket) return this.#result(id);
    signal.throwIfAborted();
    if (ticket.job.progress) report(ticket.job.progress);
    ticket.followers.add(report);
    return new Promise<JobResult>((resolve, reject) => {
      void ticket.ended.then(resolve);
      signal.addEventListener('abort', () => {
        ticket.followers.delete(report);
        reject(new Failure('interrupted', 'Interrupted.'));
      });
    });
  }

  cancel(id: string): Job {
    const ticket = this.#active.get(id);
    if (!ticket) return this.#result(id).job;
    if (ticket.job.status === 'running') ticket.stop.abort('cancelled');
    else this.#end(ticket, { status: 'cancelled', error: 'Cancelled on request.' });
    this.#advance();
    return ticket.job;
  }

  /** Resolves when the jobs that are running now have ended. */
  async running(): Promise<void> {
    await Promise.all(this.#having('running').map(({ ended }) => ended));
  }

  /** Takes no more jobs, and drops those that wait. */
  close(): Promise<void> {
    this.#isClosed = true;
    const error = 'The daemon stopped before the job could start.';
    for (const ticket of this.#having('queued')) {
      this.#end(ticket, { status: 'interrupted', error, error_code: 'interrupted' });
    }
    return this.running();
  }

  interrupt(): void {
    for (const { stop } of this.#having('running')) stop.abort('interrupted');
  }

  /** A job that waits holds its claims too, so that later ones cannot keep it waiting for ever. */
  #advance(): void {
    const running = this.#having('running');
    const taken = new Set(running.flatMap(({ claims }) => claims));
    let room = this.#worker.concurrency - running.length;
    for (const ticket of this.#having('queued')) {
      if (room <= 0) return;
      const isFree = !ticket.claims.some((claim) => taken.has(claim));
      for (const claim of ticket.claims) taken.add(claim);
      if (!isFree) continue;
      room--;
      void this.#run(ticket);
    }
  }

  async #run(ticket: Ticket): Promise<void> {
    const { job, order, stop, followers } = ticket;
    const worker = this.#worker;
    Object.assign(job, { status: 'running', started_at: this.#time() });
    this.logger.info(`Starting: ${labelOf(job)}`, { job_id: job.id, cause: job.cause });
    const report = (value: Report) => {
      if ('run_id' in value) job.progress = value;
      for (const follower of followers) follower(value);
    };
    try {
      await ticket.onStart?.();
      this.#end(ticket, await worker.perform(order, stop.signal, report));
    } catch (error) {
      const { message, code } = failureOf(error);
      const status: Job['status'] = stop.signal.reason ?? 'failed';
      if (status === 'cancelled') this.#end(ticket, { status, error: 'Cancelled on request.' });
      else this.#end(ticket, { status, error: message, error_code: code });
    }
    this.#advance();
  }

  #end({ job, end }: Ticket, ending: Partial<Ending>): void {
    const { runs = [], pipeline = null, ...outcome } = ending;
    Object.assign(job, outcome, { finished_at: this.#time(), progress: null });
    const level = job.status === 'failed' ? 'error' : 'info';
    this.logger[level](`Ended: ${labelOf(job)}`, { job_id: job.id, ...outcome });
    const result = { job, runs, pipeline };
    this.#active.delete(job.id);
    this.#ended.unshift(result);
    this.#ended.splice(mostKept);
    end(result);
  }

  #result(id: string): JobResult {
    const result = this.#ended.find(({ job }) => job.id === id);
    if (result) return result;
    throw new Failure('usage', `The daemon knows no job ${id}. "audit list" has the history.`);
  }

  #having(status: Job['status']): Ticket[] {
    return [...this.#active.values()].filter(({ job }) => job.status === status);
  }

  #time(): string {
    return new Date(this.clock.now()).toISOString();
  }
}
