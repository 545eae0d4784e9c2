import { Failure } from '../../../modules/errors/failure.js';
import { hostOf } from '../../../modules/history/group.js';
import { subjectOf } from '../../../modules/history/notes.js';
import type { Series } from '../contract.js';
import { idOf, shortId } from '../format/ids.js';
import type { Snapshot } from '../format/snapshot.js';
import type { Reader } from '../reader/reader.js';
import { NotFound } from './not-found.js';

export interface Scope {
  series?: string | undefined;
  snapshot?: string | undefined;
  as_of?: string | undefined;
  snapshot_count?: number | undefined;
}

/** Groups snapshots that show the same things at different times. Both levels keep their order. */
export function groupSeries(snapshots: readonly Snapshot[]): Series[] {
  const groups = new Map<string, Series>();
  for (const snapshot of backupsAmong(snapshots)) {
    const { id, time, tags, paths } = snapshot;
    const key = seriesOf(snapshot);
    const series = groups.get(key) ?? {
      id: key,
      host: hostOf(snapshot),
      plan: planOf(snapshot),
      paths,
      snapshots: [],
    };
    series.snapshots.push({ id, time, tags });
    groups.set(key, series);
  }
  return [...groups.values()];
}

/** The newest of each series, among snapshots that are newest first. */
export function latestOfEach(snapshots: readonly Snapshot[]): Set<Snapshot> {
  return new Set(new Map(snapshots.toReversed().map((one) => [seriesOf(one), one])).values());
}

/** The snapshots in a scope, newest first; at least one. */
export async function resolveScope(reader: Reader, scope: Scope): Promise<readonly Snapshot[]> {
  const { snapshot_count: expected = 1 } = scope;
  let found = select(await reader.snapshots(), scope);
  if (found.length < expected) found = select(await reader.snapshots('now'), scope);
  if (found.length === 0) throw noSnapshot(scope.snapshot);
  if (found.length >= expected) return found;
  throw new NotFound(
    'A snapshot has been forgotten since this list was read. Reload the page to see what is left.',
  );
}

export function findSnapshot(all: readonly Snapshot[], snapshot: string): Snapshot {
  const [found] = select(all, { snapshot });
  if (!found) throw noSnapshot(snapshot);
  return found;
}

function noSnapshot(id = 'latest'): NotFound {
  return new NotFound(
    id === 'latest'
      ? 'There are no snapshots here.'
      : `There is no snapshot ${shortId(id)}. It may have been forgotten.`,
  );
}

export async function resolveSnapshot(reader: Reader, snapshot: string): Promise<Snapshot> {
  return (await resolveScope(reader, { snapshot }))[0]!;
}

function select(all: readonly Snapshot[], { series, snapshot, as_of }: Scope): readonly Snapshot[] {
  if (snapshot === undefined || snapshot === 'latest') {
    const members = backupsAmong(all).filter(
      (one) => (series === undefined || seriesOf(one) === series) && !(as_of && one.time > as_of),
    );
    return snapshot ? members.slice(0, 1) : members;
  }
  const found = all.filter(({ id }) => id.startsWith(snapshot));
  if (found.length > 1) throw new Failure('usage', `Several snapshots start with ${snapshot}.`);
  return found;
}

/** A note that marks another snapshot as unsound holds none of the user's files. */
function backupsAmong(snapshots: readonly Snapshot[]): Snapshot[] {
  return snapshots.filter((one) => !subjectOf(one));
}

const seriesIds = new WeakMap<Snapshot, string>();

function seriesOf(snapshot: Snapshot): string {
  let id = seriesIds.get(snapshot);
  if (id === undefined) {
    const key = [hostOf(snapshot), planOf(snapshot) ?? snapshot.paths.toSorted()];
    id = idOf(JSON.stringify(key)).slice(0, 12);
    seriesIds.set(snapshot, id);
  }
  return id;
}

function planOf({ tags }: Snapshot): string | null {
  return tags.find((tag) => tag.startsWith('plan:'))?.slice('plan:'.length) ?? null;
}
