import type { LoggedRun } from '../../modules/records/run-record.js';
import type { Finding } from './contract.js';

/** The run that put a snapshot into a repository. */
export type Origin = Pick<LoggedRun, 'id' | 'operation' | 'plan' | 'host' | 'started_at'>;

/** The snapshots that the log says are in one repository, worked out from its runs in any order. */
export class Inventory {
  readonly #made = new Map<string, Origin>();
  readonly #removed = new Set<string>();

  constructor(private readonly repository: string) {}

  readMade(run: LoggedRun): void {
    const { id, operation, plan, host, started_at } = run;
    for (const snapshot of madeBy(run)) {
      this.#made.set(snapshot, { id, operation, plan, host, started_at });
    }
  }

  readRemoved(run: LoggedRun): void {
    const { removed = [], removed_originals = [] } = run.details;
    // In a copy's repository, an original is a snapshot of the source, and is still there.
    const originals = run.repository === this.repository ? removed_originals : [];
    for (const snapshot of [...removed, ...originals]) this.#removed.add(snapshot);
  }

  expected(): [snapshot: string, origin: Origin][] {
    return [...this.#made].filter(([snapshot]) => !this.#removed.has(snapshot));
  }

  /** restic gives a snapshot a new id when its tags change, and keeps the old one as `original`. */
  vanished(present: readonly { id: string; original: string | null }[]): Finding[] {
    const { repository } = this;
    const ids = new Set(present.flatMap(({ id, original }) => [id, original]));
    return this.expected()
      .filter(([snapshot]) => !ids.has(snapshot))
      .sort(([, a], [, b]) => a.started_at.localeCompare(b.started_at))
      .map(([snapshot, run]) => ({
        kind: 'vanished',
        host: run.host,
        run_id: run.id,
        repository,
        snapshot_id: snapshot,
        message:
          `Snapshot ${snapshot} (${run.operation} of ${run.plan}, ${run.started_at}) is gone ` +
          `from ${repository}, and no forget in the log removed it.`,
        key: `vanished:${repository}:${snapshot}`,
      }));
  }
}

function madeBy({ operation, status, snapshot_id, details }: LoggedRun): string[] {
  if (operation === 'copy') return details.copied ?? [];
  const counts = status === 'success' || status === 'warning' || details.sound;
  return operation === 'backup' && snapshot_id && counts ? [snapshot_id] : [];
}
