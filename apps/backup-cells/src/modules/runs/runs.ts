import { Injectable, Logger } from '@cellwork/di';
import { Sender } from '@cellwork/net';
import { Config, type Plan, type Repository } from '../config/config.js';
import { failureOf } from '../errors/failure-reply.js';
import { Failure, messageOf } from '../errors/failure.js';
import { createRecord } from '../records/create-record.js';
import type { Operation, RunDetails, RunRecord } from '../records/run-record.js';
import type { Progress } from '../restic/output.js';
import type { ResticRepository } from '../restic/repository.js';
import { Restic } from '../restic/restic.js';
import { stateAccessProblem } from '../state/access.js';
import { Host } from '../state/host.js';
import { formatDuration } from '../text/format.js';
import { FinishRun, StartRun } from './audit.contract.js';
import { RunFinished } from './events.js';
import { RunEndHooks, RunStartHooks } from './hooks.contract.js';
import { takeTurn } from './queue.js';
import { RepositoryTracker } from './repository-tracker.js';

export interface Job {
  operation: Operation;
  /** A name alone stands for a plan that the config no longer has. */
  plan?: Plan | string;
  repository: Repository;
  /** A second repository that the job reads. */
  source?: Repository;
  /** Changes nothing, so it waits for nobody, raises no hook and is not audited. */
  dryRun?: boolean;
}

/** What an operation gets to do its work and to tell how it went. */
export interface Run {
  readonly signal: AbortSignal;
  readonly details: RunDetails;
  /** Fails where the repository is not the one that was there before, unless this is a restore. */
  open(repository: Repository): Promise<ResticRepository>;
  warn(message: string): void;
  setSnapshot(id: string): void;
  progress(phase: string, progress?: Progress): void;
  /** Saves the details so far, so that they outlive a crash. */
  checkpoint(): Promise<void>;
}

/** Takes every operation through the same steps: audit, queue, hooks, time limit, outcome. */
@Injectable()
export class Runs {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly restic: Restic,
    private readonly logger: Logger,
    private readonly sender: Sender,
    private readonly signal: AbortSignal,
  ) {}

  /** Performs jobs in turn. One that fails does not stop the rest; a cancellation does. */
  async performEach<J extends Job>(
    jobs: readonly J[],
    work: (run: Run, job: J) => Promise<void>,
  ): Promise<RunRecord[]> {
    const records: RunRecord[] = [];
    for (const job of jobs) {
      records.push(await this.perform(job, (run) => work(run, job)));
      if (this.signal.aborted) break;
    }
    return records;
  }

  /** Never rejects: a failure is in the record. */
  async perform(job: Job, work: (run: Run) => Promise<void>): Promise<RunRecord> {
    const record = newRecord(job, this.host.name);
    if (job.dryRun) {
      await this.#work(job, record, work).catch((error: unknown) => this.#stop(record, error));
      return this.#redacted(concluded(record));
    }

    await this.#audit(StartRun, record);
    let areHooksStarted = false;
    try {
      const repositories = job.source ? [job.source, job.repository] : [job.repository];
      const turn = await takeTurn(this.config.stateDir, repositories, this.signal, (why) =>
        this.#waiting(record, why),
      ).catch((error: unknown) => {
        // Getting data back must not depend on a state folder that can be written.
        if (job.operation !== 'restore' || this.signal.aborted) throw error;
      });
      try {
        areHooksStarted = true;
        if (await this.#startHooks(record)) await this.#work(job, record, work);
      } finally {
        // An end hook may itself run backup-cells on this repository.
        turn?.release();
      }
    } catch (error) {
      this.#stop(record, error);
    }
    concluded(record);
    if (areHooksStarted) await this.#endHooks(record);
    await this.#audit(FinishRun, record);
    const finished = this.#redacted(record);
    await this.sender.emit(RunFinished, finished, { wait: true });
    return finished;
  }

  async #work(job: Job, record: RunRecord, work: (run: Run) => Promise<void>): Promise<void> {
    const { operation, plan, repository } = job;
    const own = typeof plan === 'object' ? plan : undefined;
    const limit = own?.timeouts[operation] ?? repository.timeouts[operation];
    const timeout = new AbortController();
    const timer = limit === undefined ? undefined : setTimeout(() => timeout.abort(), limit);
    const signal = AbortSignal.any([this.signal, timeout.signal]);
    const { details } = record;
    const tracker = new RepositoryTracker(this.config, this.sender, this.logger, record);
    try {
      signal.throwIfAborted();
      this.#progress(record, 'starting');
      await work({
        signal,
        details,
        open: async (settings) => {
          const priority = {
            nice: own?.nice ?? settings.nice,
            ionice: own?.ionice ?? settings.ionice,
          };
          const opened = await this.restic.open(
            { ...settings, ...priority },
            {
              signal,
              onWait: (why) => this.#waiting(record, why),
              onRetry: () => (details.retries = (details.retries ?? 0) + 1),
              onLocksCleared: (locks) =>
                (details.cleared_locks = (details.cleared_locks ?? 0) + locks),
            },
          );
          await tracker.recognize(opened);
          return opened;
        },
        warn: (message) => record.warnings.push(message),
        setSnapshot: (id) => (record.snapshot_id = id),
        progress: (phase, progress) => this.#progress(record, phase, progress),
        checkpoint: () => this.#audit(StartRun, record),
      });
      await tracker.afterSuccess();
    } catch (error) {
      await tracker.afterFailure(error);
      if (!timeout.signal.aborted) throw error;
      const message = `Stopped after ${formatDuration(limit ?? 0)}, the limit in timeouts.${operation}.`;
      throw new Failure('timeout', message);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Whether the run may go on. */
  async #startHooks(record: RunRecord): Promise<boolean> {
    const run = this.#redacted(record);
    const answer = await this.sender.call(RunStartHooks, { run }, { waitOnCancel: true });
    record.hooks.push(...answer.results);
    this.signal.throwIfAborted();
    if (answer.decision === 'fail') throw new Failure('failed', answer.reason ?? 'A hook failed.');
    if (answer.decision === 'cancel') {
      record.status = 'cancelled';
      record.error = answer.reason;
    }
    return answer.decision === 'proceed';
  }

  async #endHooks(record: RunRecord): Promise<void> {
    const { error, results } = await this.sender
      .call(RunEndHooks, { run: this.#redacted(record) }, { detached: true })
      .catch((cause: unknown) => ({
        error: `The end hooks did not run: ${failureOf(cause).message}`,
        results: [],
      }));
    record.hooks.push(...results);
    if (!error) return;
    if (record.status === 'success' || record.status === 'warning') {
      Object.assign(record, { status: 'failed', error, error_code: 'failed' });
    } else record.warnings.push(error);
  }

  #stop(record: RunRecord, error: unknown): void {
    const failure = failureOf(error);
    if (this.signal.aborted && messageOf(this.signal.reason) === 'cancelled') {
      Object.assign(record, { status: 'cancelled', error: 'Cancelled on request.' });
    } else if (this.signal.aborted || failure.code === 'interrupted') {
      Object.assign(record, {
        status: 'interrupted',
        error: 'Interrupted.',
        error_code: 'interrupted',
      });
    } else {
      // The system's own words for this, such as SQLite's error 14, name no cause.
      const cause = error instanceof Failure ? undefined : stateAccessProblem(this.config.stateDir);
      const message = cause ? `${failure.message}\n${cause}` : failure.message;
      Object.assign(record, { status: 'failed', error: message, error_code: failure.code });
      if (failure.cause instanceof Error) this.logger.debug(failure.cause.stack ?? '');
    }
  }

  /** The log keeps a record on disk while its store is down. Even if that fails, the run goes on. */
  async #audit(route: typeof StartRun | typeof FinishRun, record: RunRecord): Promise<void> {
    try {
      await this.sender.call(route, this.#redacted(record), { detached: true });
    } catch (error) {
      this.logger.error(`Run ${record.id} is not in the audit log: ${failureOf(error).message}`);
    }
  }

  #waiting(record: RunRecord, why: string): void {
    this.logger.info(`${record.operation}: ${why}`);
    this.#progress(record, why);
  }

  #progress(record: RunRecord, phase: string, progress?: Progress): void {
    const { id: run_id, operation, plan, repository } = record;
    this.sender.progress({ run_id, operation, plan, repository, phase, ...progress });
  }

  #redacted(record: RunRecord): RunRecord {
    const redact = (text: string) => this.config.secrets.redact(text);
    return {
      ...record,
      error: record.error && redact(record.error),
      warnings: record.warnings.map(redact),
      details: { ...record.details },
      hooks: record.hooks.map((hook) => ({ ...hook, output: redact(hook.output) })),
    };
  }
}

function newRecord({ operation, plan, repository, dryRun }: Job, host: string): RunRecord {
  return createRecord({
    operation,
    plan: typeof plan === 'object' ? plan.name : (plan ?? null),
    repository: repository.name,
    host,
    details: dryRun ? { dry_run: true } : {},
  });
}

function concluded(record: RunRecord): RunRecord {
  if (record.status === 'running') record.status = record.warnings.length ? 'warning' : 'success';
  record.finished_at = new Date().toISOString();
  return record;
}
