import type { Snapshot } from '../restic/snapshots.js';
import { Failure } from '../runs/failure.js';
import { formatTime } from '../text/format.js';
import { groupOf, isOfPlan } from './group.js';
import { isUnsound, type Grade } from './ledger.js';

export interface Selector {
  plan: string;
  host: string;
  /** An id or its start, or `latest` for the newest whether or not it is sound. */
  snapshot?: string;
  /** Only snapshots up to this time. */
  at?: string;
}

export interface Selection {
  snapshot: Snapshot;
  /** What the user should know of the choice. */
  warning?: string;
}

export const shortId = ({ id }: { id: string }) => id.slice(0, 8);

/** By default the newest sound snapshot of the plan. An id may name any in the repository. */
export function selectSnapshot(
  all: readonly Snapshot[],
  selector: Selector,
  gradeOf: (snapshot: Snapshot) => Grade,
): Selection {
  const unsound = (snapshot: Snapshot): Selection => ({
    snapshot,
    warning: `Snapshot ${shortId(snapshot)} is not sound: some of its sources may be missing from it.`,
  });
  const { snapshot: wanted, at } = selector;
  if (wanted !== undefined && wanted !== 'latest') {
    const snapshot = findById(all, wanted);
    return isUnsound(gradeOf(snapshot)) ? unsound(snapshot) : { snapshot };
  }

  const group = requireGroup(all, selector);
  const candidates = group.filter(({ time }) => !at || Date.parse(time) <= Date.parse(at));
  const newest = candidates.at(-1);
  if (!newest) {
    const first = formatTime(group[0]!.time);
    throw new Failure('failed', `There is no snapshot that early. The first is of ${first}.`);
  }
  const sound = candidates.findLast((it) => !isUnsound(gradeOf(it)));
  if (sound === newest) return { snapshot: newest };
  if (!sound || wanted === 'latest') return unsound(newest);
  return {
    snapshot: sound,
    warning:
      `Took the last sound snapshot, ${shortId(sound)} of ${formatTime(sound.time)}. ` +
      `The newest, ${shortId(newest)} of ${formatTime(newest.time)}, is not sound; ` +
      'ask for it with --snapshot latest.',
  };
}

/** The plan's snapshots, oldest first. Where there are none, it says which machines have some. */
export function requireGroup(all: readonly Snapshot[], { plan, host }: Selector): Snapshot[] {
  const group = groupOf(all, plan, host);
  if (group.length > 0) return group;
  const hosts = new Set(all.filter((it) => isOfPlan(it, plan)).map((it) => it.host));
  const hint =
    hosts.size > 0
      ? `It has some from: ${[...hosts].join(', ')}. Choose one with --host.`
      : `Take one with "backup-cells backup ${plan}".`;
  throw new Failure('failed', `Plan "${plan}" has no snapshot from host "${host}" here. ${hint}`);
}

export function findById(all: readonly Snapshot[], prefix: string): Snapshot {
  if (!/^[0-9a-f]{4,64}$/.test(prefix)) {
    throw new Failure('usage', `"${prefix}" is not a snapshot id. Give 4 to 64 of its hex digits.`);
  }
  let matches = all.filter(({ id }) => id.startsWith(prefix));
  // The audit log may know a snapshot by the id that it had before a copy or a change of tags.
  if (matches.length === 0) matches = all.filter(({ original }) => original?.startsWith(prefix));
  if (matches.length === 1) return matches[0]!;
  throw new Failure(
    'failed',
    matches.length === 0
      ? `There is no snapshot ${prefix}. List them with "backup-cells snapshots".`
      : `${matches.length} snapshots start with ${prefix}. Give more digits.`,
  );
}
