import type { Network } from '@cellwork/net';
import { exactRequest, waitAtMost } from '@cellwork/net/internal';
import { codeOf, describe } from '../errors.js';
import { describeFailure } from '../outbox/retry-decision.js';
import type { Source } from '../sources/source.js';
import { PeriodicTask } from '../storage/periodic-task.js';
import { withOwnTransaction } from '../storage/sql.js';
import { claimRun, register, report, type Run, type Schedule } from './store.js';

/** A timer may drift from the database's clock, or sleep with its machine. */
const MAX_SLEEP = 60_000;
const PAUSE_AFTER_FAULT = 1000;
/** A run that has ended its process this often is skipped. */
const MAX_ATTEMPTS = 3;
/** How long closing waits for a run before it cancels it. */
const CLOSE_GRACE = 5000;

interface Request {
  body: unknown;
  timeout: number;
}

/** One scheduled service in one process, which competes with its replicas for each run. */
export class Job {
  readonly #source: Source;
  readonly #network: Network;
  readonly #schedule: Schedule;
  readonly #request: Request;
  readonly #task = new PeriodicTask(true);
  #running: AbortController | undefined;
  #registered = false;
  #failing = false;

  constructor(source: Source, network: Network, schedule: Schedule, request: Request) {
    this.#source = source;
    this.#network = network;
    this.#schedule = schedule;
    this.#request = request;
  }

  async register(): Promise<void> {
    await withOwnTransaction(this.#source, {}, (sql) => register(sql, this.#schedule));
    this.#registered = true;
  }

  start(): void {
    this.#task.start(() => this.#turn());
  }

  async stop(): Promise<void> {
    const stopped = this.#task.stop();
    if (await waitAtMost(CLOSE_GRACE, stopped)) return;
    this.#running?.abort();
    await waitAtMost(CLOSE_GRACE, stopped);
  }

  async #turn(): Promise<number> {
    const schedule = this.#schedule;
    try {
      if (!this.#registered) await this.register();
      const run = await withOwnTransaction(this.#source, {}, (sql) => claimRun(sql, schedule));
      this.#failing = false;
      if (typeof run === 'number') return Math.min(run, MAX_SLEEP);
      const state = await this.#run(run);
      await this.#report(run, state);
      return state === 'ended' ? 0 : PAUSE_AFTER_FAULT;
    } catch (error) {
      if (codeOf(error) === 'SOURCE_CLOSED') void this.#task.stop();
      else if (!this.#failing) {
        const problem = `The schedule of ${schedule.service} cannot be kept, and is tried again`;
        this.#source.logger.warn(`${problem}: ${describe(error)}`);
      }
      this.#failing = true;
      return PAUSE_AFTER_FAULT;
    }
  }

  async #run(run: Run): Promise<'ended' | 'stopped'> {
    const { service, lease } = this.#schedule;
    const { logger } = this.#source;
    const scheduledAt = new Date(run.dueAt);
    const name = `The run of ${service} for ${scheduledAt.toISOString()}`;
    if (run.attempt > MAX_ATTEMPTS) {
      logger.error(`${name} is skipped, as its process has ended ${MAX_ATTEMPTS} times during it.`);
      return 'ended';
    }
    const controller = (this.#running = new AbortController());
    const { signal } = controller;
    const renewal = new PeriodicTask();
    renewal.start(async () => {
      // After a failure the claim may still be ours, and the next renewal will tell.
      if (!(await this.#report(run, 'running').catch(() => true))) controller.abort();
      return lease / 4;
    }, lease / 4);
    try {
      const outboxId = `${service}@${scheduledAt.toISOString()}`;
      const { body, timeout } = this.#request;
      const irq = exactRequest({ to: service, referer: service, outboxId, scheduledAt }, body);
      await this.#network.send(irq, { timeout, signal, throwOriginalError: true });
    } catch (error) {
      if (signal.aborted || !this.#network.open) return 'stopped';
      logger.error(`${name} failed: ${describeFailure(error)}`, error);
    } finally {
      await renewal.stop();
    }
    return 'ended';
  }

  #report(run: Run, state: 'running' | 'ended' | 'stopped'): Promise<boolean> {
    return withOwnTransaction(this.#source, {}, (sql) => report(sql, this.#schedule, run, state));
  }
}
