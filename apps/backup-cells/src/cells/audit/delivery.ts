import { Injectable, Logger } from '@cellwork/di';
import { messageOf } from '../../modules/errors/failure.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import { AuditStore } from './audit-store.js';
import { Checkpoints } from './checkpoints.js';
import { identityOf } from './location.js';
import { Spool } from './spool.js';

const batchSize = 200;
const batchTimeoutMs = 60_000;

/** One pass that moves the spool into the log. A crash at any point only repeats a delivery. */
@Injectable()
export class Delivery {
  constructor(
    private readonly spool: Spool,
    private readonly store: AuditStore,
    private readonly checkpoints: Checkpoints,
    private readonly logger: Logger,
  ) {}

  async run(): Promise<void> {
    await this.spool.reap();
    const names = await this.spool.list();
    for (let next = 0; next < names.length; next += batchSize) {
      const byHost = new Map<string, Map<string, LoggedRun>>();
      for (const [name, run] of await this.spool.read(names.slice(next, next + batchSize))) {
        byHost.set(run.host, (byHost.get(run.host) ?? new Map<string, LoggedRun>()).set(name, run));
      }
      for (const [host, batch] of byHost) await this.#deliverOrSplit(host, batch);
    }
  }

  /** A record that the database will never take must not hold up the others. */
  async #deliverOrSplit(host: string, batch: Map<string, LoggedRun>): Promise<void> {
    try {
      await this.#deliver(host, batch);
    } catch (error) {
      if (!isRefusedData(error)) throw error;
      for (const [name, run] of batch) {
        if (batch.size === 1) await this.spool.quarantine(name, messageOf(error));
        else await this.#deliverOrSplit(host, new Map([[name, run]]));
      }
    }
  }

  async #deliver(host: string, batch: Map<string, LoggedRun>): Promise<void> {
    const database = identityOf(this.store.location);
    const runs = [...batch.values()];
    const anchors = await this.checkpoints.anchors(database).catch(() => []);
    const own = anchors.filter((anchor) => anchor.host === host);
    const written = await this.store.use(({ write }) => write(host, runs, own), {
      limit: batchTimeoutMs,
    });
    const ended = runs.filter(({ status }) => status !== 'running');
    if (ended.length === 0) return;
    await this.checkpoints
      .save(database, ended, written)
      .catch((error: unknown) =>
        this.logger.warn(`No audit checkpoint was saved: ${messageOf(error)}`),
      );
    await this.spool.delivered(batch.keys());
  }
}

/** PostgreSQL's classes "data exception" and "program limit exceeded". */
function isRefusedData(error: unknown): boolean {
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error && 'code' in cause && /^(22|54)\w{3}$/.test(String(cause.code));
}
