import { join } from 'node:path';
import { Injectable } from '@cellwork/di';
import { z } from 'zod';
import { Config } from '../../modules/config/config.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import { latestRun, type LatestRun } from '../../modules/runs/audit.contract.js';
import { waitForLock } from '../../modules/state/file-lock.js';
import { readJsonFile, writeJsonFile } from '../../modules/state/json-file.js';
import type { Link } from './chain.js';
import { withRuns } from './latest.js';

const link = z.object({ host: z.string(), position: z.number(), id: z.string(), hash: z.string() });

const checkpointsFile = z.object({
  version: z.literal(1),
  latest: z.array(latestRun),
  /** By the database's identity. */
  anchors: z.record(z.string(), z.array(link)),
  accepted: z.array(z.string()),
});
type Content = z.infer<typeof checkpointsFile>;

/**
 * What this machine remembers of the log, outside the database. Its newest runs serve `status` while
 * the database is down. The last links of its hash chain (the anchors) let `audit verify` find a log
 * that was truncated or rewritten.
 */
@Injectable()
export class Checkpoints {
  readonly #path: string;

  constructor(config: Config) {
    this.#path = join(config.stateDir, 'audit', 'receipts.json');
  }

  async latest(): Promise<LatestRun[]> {
    return (await this.#read()).latest;
  }

  async anchors(database: string): Promise<Link[]> {
    return (await this.#read()).anchors[database] ?? [];
  }

  /** The keys of the findings that the user has accepted. */
  async accepted(): Promise<Set<string>> {
    return new Set((await this.#read()).accepted);
  }

  accept(keys: readonly string[]): Promise<void> {
    return this.#change((content) => {
      content.accepted = [...new Set([...content.accepted, ...keys])];
    });
  }

  /**
   * Saves a checkpoint after a delivery. The new `head` replaces the anchors that the log still
   * holds. An anchor that it has lost stays, as evidence for `audit verify`.
   */
  save(
    database: string,
    runs: readonly LoggedRun[],
    { head, held }: { head: Link; held: readonly Link[] },
  ): Promise<void> {
    return this.#change((content) => {
      const replaced = new Set([head, ...held].map(({ hash }) => hash));
      const kept = (content.anchors[database] ?? []).filter(({ hash }) => !replaced.has(hash));
      content.anchors[database] = [...kept, head];
      content.latest = withRuns(content.latest, runs, new Date());
    });
  }

  dropAnchors(database: string): Promise<void> {
    return this.#change((content) => void delete content.anchors[database]);
  }

  async #read(): Promise<Content> {
    const content = await readJsonFile(this.#path, checkpointsFile);
    return content ?? { version: 1, latest: [], anchors: {}, accepted: [] };
  }

  async #change(edit: (content: Content) => void): Promise<void> {
    const lock = await waitForLock(`${this.#path}.lock`, AbortSignal.timeout(10_000));
    try {
      const content = await this.#read();
      edit(content);
      await writeJsonFile(this.#path, content);
    } finally {
      lock.release();
    }
  }
}
