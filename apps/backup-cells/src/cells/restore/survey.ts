import { planOf } from '../../modules/history/group.js';
import { areNested } from '../../modules/history/paths.js';
import { declaredSources } from '../../modules/history/sources.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';

/** Snapshots of one plan and host that share sources. Two users may give their plans one name. */
export interface Series {
  plan: string | null;
  host: string;
  /** Newest first. */
  snapshots: Snapshot[];
}

export function sourcesOf(snapshot: Snapshot): string[] {
  const { paths, lists, volumes, dumps } = declaredSources(snapshot);
  return [
    ...paths,
    ...lists.map((file) => `list ${file}`),
    ...volumes.map((name) => `volume ${name}`),
    ...dumps.map((name) => `dump ${name}`),
  ];
}

/** What a repository holds, the series with the newest snapshot first. Takes them oldest first. */
export function survey(snapshots: readonly Snapshot[]): Series[] {
  const all: Series[] = [];
  for (const snapshot of snapshots.toReversed()) {
    const [plan, sources] = [planOf(snapshot), sourcesOf(snapshot)];
    const series = all.find(
      (it) =>
        it.plan === plan &&
        it.host === snapshot.host &&
        overlap(sourcesOf(it.snapshots.at(-1)!), sources),
    );
    if (series) series.snapshots.push(snapshot);
    else all.push({ plan, host: snapshot.host, snapshots: [snapshot] });
  }
  return all;
}

function overlap(some: readonly string[], others: readonly string[]): boolean {
  const known = new Set(some);
  return (
    others.some((it) => known.has(it)) || others.some((a) => some.some((b) => areNested(a, b)))
  );
}
