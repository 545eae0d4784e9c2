import type { Snapshot } from '../restic/snapshots.js';

const prefix = 'plan:';

/** Marks a snapshot that is not sound, so that the repository knows it even without our state. */
export const unsoundTag = 'unsound';

/** Gives a snapshot to another host. Before 0.17, restic cannot change the host name itself. */
export const movedPrefix = 'moved-to:';

export function movedTag(host: string): string {
  return movedPrefix + host.replaceAll('%', '%25').replaceAll(',', '%2C');
}

/** The host whose history a snapshot is part of. */
export function hostOf({ host, tags }: Pick<Snapshot, 'host' | 'tags'>): string {
  const moved = tags.findLast((tag) => tag.startsWith(movedPrefix));
  return moved?.slice(movedPrefix.length).replaceAll('%2C', ',').replaceAll('%25', '%') ?? host;
}

export function planTag(plan: string): string {
  return prefix + plan;
}

/** Backrest also tags snapshots `plan:NAME`. They are its own, told by `created-by:`, until adopted. */
export function backrestTags({ tags }: Pick<Snapshot, 'tags'>): string[] {
  const makers = tags.filter((tag) => tag.startsWith('created-by:'));
  return makers.length === 0 ? [] : [...makers, ...tags.filter((tag) => tag.startsWith(prefix))];
}

export function planOf(snapshot: Pick<Snapshot, 'tags'>): string | null {
  if (backrestTags(snapshot).length > 0) return null;
  return snapshot.tags.find((tag) => tag.startsWith(prefix))?.slice(prefix.length) ?? null;
}

export function isOfPlan(snapshot: Pick<Snapshot, 'tags'>, plan: string): boolean {
  return planOf(snapshot) !== null && snapshot.tags.includes(planTag(plan));
}

/** A plan's snapshots from one machine. Retention looks at these and at nothing else. */
export function groupOf<T extends Pick<Snapshot, 'host' | 'tags'>>(
  snapshots: readonly T[],
  plan: string,
  host: string,
): T[] {
  return snapshots.filter((it) => hostOf(it) === host && isOfPlan(it, plan));
}
