import type { Snapshot } from '../restic/snapshots.js';

const prefix = 'plan:';

/** Marks a snapshot that is not sound, so that the repository knows it even without our state. */
export const unsoundTag = 'unsound';

export function planTag(plan: string): string {
  return prefix + plan;
}

export function planOf(snapshot: Snapshot): string | null {
  return snapshot.tags.find((tag) => tag.startsWith(prefix))?.slice(prefix.length) ?? null;
}

/** A plan's snapshots from one machine. Retention looks at these and at nothing else. */
export function groupOf(snapshots: readonly Snapshot[], plan: string, host: string): Snapshot[] {
  return snapshots.filter((it) => it.host === host && it.tags.includes(planTag(plan)));
}
