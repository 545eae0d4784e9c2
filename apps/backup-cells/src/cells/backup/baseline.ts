import type { History } from '../../modules/history/history.js';
import { manifestOf, orderOf } from '../../modules/history/manifest.js';
import { namedSources } from '../../modules/history/sources.js';
import type { Holding } from '../../modules/history/verdict.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';

/** A plan's earlier snapshots, as a new backup is compared with them. */
export class Baseline {
  readonly #keys = new WeakMap<Snapshot, Set<string>>();

  constructor(
    private readonly history: History,
    private readonly newestFirst: readonly Snapshot[],
    private readonly dropped: Readonly<Record<string, number>>,
  ) {}

  /** A source as the last sound snapshot held it or, with none, the last that held it whole. */
  async holding(
    key: string,
    isWanted: (snapshot: Snapshot) => boolean,
  ): Promise<Holding | undefined> {
    const holders = this.newestFirst.filter((it) => this.#mayHold(it, key) && isWanted(it));
    const found = await this.#last(holders, (holds) => holds.get(key)?.isWhole ?? false);
    return found && (await this.history.verdict(found)).holds.get(key);
  }

  /** The last sound one of some snapshots or, with none, the last that can be read. */
  lastSound(isWanted: (snapshot: Snapshot) => boolean): Promise<Snapshot | undefined> {
    return this.#last(this.newestFirst.filter(isWanted), () => true);
  }

  isDropped(key: string, snapshot: Snapshot): boolean {
    return orderOf(snapshot) < (this.dropped[key] ?? -Infinity);
  }

  async #last(
    snapshots: readonly Snapshot[],
    fits: (holds: ReadonlyMap<string, Holding>) => boolean,
  ): Promise<Snapshot | undefined> {
    let fallback: Snapshot | undefined;
    for (const snapshot of snapshots) {
      const { grade, holds, order, acceptedAt } = await this.history.verdict(snapshot);
      if (grade === 'unreadable' || !fits(holds)) continue;
      if (grade === 'sound' || acceptedAt === order) return snapshot;
      fallback ??= snapshot;
    }
    return fallback;
  }

  /** Told from the snapshot's own file, so that a new source does not have every snapshot read. */
  #mayHold(snapshot: Snapshot, key: string): boolean {
    if (this.isDropped(key, snapshot)) return false;
    const manifest = manifestOf(snapshot);
    if (!manifest && key.startsWith('dump:') && snapshot.paths.length === 1) return true;
    if (!this.#keys.has(snapshot)) {
      const named = namedSources(snapshot).map((it) => it.key);
      const others = manifest ? [...snapshot.paths, ...manifest.mounts, ...manifest.nested] : [];
      this.#keys.set(snapshot, new Set([...named, ...others]));
    }
    return this.#keys.get(snapshot)!.has(key);
  }
}
