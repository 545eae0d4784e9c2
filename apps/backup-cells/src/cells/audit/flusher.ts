import { Injectable, Logger } from '@cellwork/di';
import { messageOf } from '../../modules/errors/failure.js';
import { backoffMs } from '../../modules/text/backoff.js';
import { count } from '../../modules/text/format.js';
import { AuditStore } from './audit-store.js';
import { Delivery } from './delivery.js';
import { idleTime, withIdleTimeout } from './idle-timeout.js';
import { Spool } from './spool.js';
import type { Database } from './store/open.js';

/**
 * Loading TypeORM blocks the event loop, so the first flush waits until the process has been idle
 * this long. By then restic has been started, and the two overlap.
 */
const idleAfterStartMs = 120;
/** How often a long-lived process looks for what other processes have left in the spool. */
const sweepEveryMs = 30_000;
const firstRetryMs = 1000;
/** How long a finished command waits for the database before it exits; less if that has failed. */
const graceMs = 1500;
const graceAfterFailureMs = 300;

/** Flushes the spool to the database: after each run, on a timer, and with backoff in an outage. */
@Injectable()
export class Flusher {
  #current: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  /** When the pass under way began to wait for the database. */
  #busySince: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #error: string | undefined;
  #hasWarned = false;
  #hasFinishedRun = false;
  #isStopped = false;

  constructor(
    private readonly delivery: Delivery,
    private readonly spool: Spool,
    private readonly store: AuditStore,
    private readonly logger: Logger,
  ) {}

  /** Why the last delivery failed, if it did. */
  get error(): string | undefined {
    return this.#error;
  }

  runStarted(): void {
    if (!this.#error) this.#scheduleIdle(idleTime() + idleAfterStartMs);
  }

  runFinished(): void {
    this.#hasFinishedRun = true;
    void this.flush();
  }

  /** Resolves when all that is in the spool now has been tried. Never rejects. */
  flush(): Promise<void> {
    this.#queued ??= this.#current.then(() => {
      this.#queued = undefined;
      return this.#pass();
    });
    return (this.#current = this.#queued);
  }

  /** Flushes first, so that `work` also sees this machine's newest records. `limit` is in ms. */
  read<T>(work: (database: Database) => Promise<T>, limit?: number): Promise<T> {
    // Inside `use`, so that a database that is down is tried once and not twice.
    return this.store.use(
      async (database) => {
        await withIdleTimeout(this.flush(), 3000);
        return work(database);
      },
      { limit },
    );
  }

  onApplicationBootstrap(): void {
    this.#schedule(firstRetryMs);
  }

  async onModuleDestroy(): Promise<void> {
    if (this.#hasFinishedRun && (await this.#waiting()) > 0) {
      await this.store.load();
      const spent = idleTime() - (this.#busySince ?? idleTime());
      const left = this.#error ? 0 : graceMs - spent;
      await withIdleTimeout(this.flush(), Math.max(left, graceAfterFailureMs));
      await this.#warn(this.#error ?? `The audit log at ${this.store.location.name} is slow.`);
    }
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  async #pass(): Promise<void> {
    if (this.#isStopped) return;
    try {
      if ((await this.spool.list()).length > 0) await this.store.load();
      this.#busySince = idleTime();
      await this.delivery.run();
      if (this.#hasWarned) this.logger.info('The audit log is back, and has caught up.');
      this.#failures = 0;
      this.#error = undefined;
      this.#hasWarned = false;
    } catch (error) {
      this.#failures++;
      this.#error = messageOf(error);
      await this.#warn(this.#error);
    } finally {
      this.#busySince = undefined;
    }
    const wait = this.#error
      ? backoffMs(this.#failures - 1, { firstMs: firstRetryMs, maxMs: sweepEveryMs })
      : sweepEveryMs;
    // Jitter, so that a fleet does not reconnect all at once.
    this.#schedule(wait * (0.5 + Math.random() / 2));
  }

  /** Warns once for each outage, and only when a finished record is held up. */
  async #warn(reason: string): Promise<void> {
    const waiting = await this.#waiting();
    if (waiting === 0 || this.#hasWarned || this.#isStopped) return;
    this.#hasWarned = true;
    this.logger.warn(
      `${reason} Records wait in ${this.spool.folder} (${count(waiting, 'record')} so far), ` +
        'and reach the log later.',
    );
  }

  #waiting(): Promise<number> {
    return this.spool.waiting().catch(() => 0);
  }

  #scheduleIdle(deadline: number): void {
    const left = deadline - idleTime();
    if (left > 0) this.#schedule(left, () => this.#scheduleIdle(deadline));
    else void this.flush();
  }

  #schedule(delay: number, then: () => void = () => void this.flush()): void {
    clearTimeout(this.#timer);
    if (!this.#isStopped) this.#timer = setTimeout(then, delay).unref();
  }
}
