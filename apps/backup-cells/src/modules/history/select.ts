import type { Plan } from '../config/config.js';
import { Failure } from '../errors/failure.js';
import type { Snapshot } from '../restic/snapshots.js';
import { count, formatTime } from '../text/format.js';
import { groupOf, hostOf, isOfPlan, planOf } from './group.js';
import { manifestOf } from './manifest.js';
import { ownSnapshots } from './sources.js';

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
  warnings: string[];
}

interface Judged {
  snapshots: readonly Snapshot[];
  damaged: readonly string[];
  isSound(snapshot: Snapshot): Promise<boolean>;
  knownSoundness(snapshot: Snapshot): Promise<boolean | null>;
}

export const shortId = ({ id }: { id: string }) => id.slice(0, 8);

/** `plan` is undefined where this machine's config does not have it. */
export async function chooseSnapshot(
  history: Judged,
  selector: Selector,
  plan: Plan | undefined,
  configFile: string | undefined,
): Promise<Selection> {
  const asked = async (snapshot: Snapshot): Promise<Selection> => {
    // Judging one with no manifest reads all before it, which must not delay who knows what they want.
    const isSound = await (manifestOf(snapshot)
      ? history.isSound(snapshot)
      : history.knownSoundness(snapshot));
    return { snapshot, warnings: isSound === false ? [notSound(snapshot)] : [] };
  };
  const { snapshot: wanted, at } = selector;
  const isById = wanted !== undefined && wanted !== 'latest';
  const damaged = history.damaged.filter((id) => !isById || id.startsWith(wanted));
  if (damaged.length > 0) {
    const { snapshots } = history;
    const isReadable = isById
      ? snapshots.some(({ id }) => id.startsWith(wanted))
      : groupOf(snapshots, selector.plan, selector.host).length > 0;
    const ids = damaged.map((id) => shortId({ id })).join(', ');
    if (!isReadable) {
      throw new Failure('damaged', `No such snapshot can be read. Damaged snapshot files: ${ids}.`);
    }
  }
  if (isById) return asked(findById(history.snapshots, wanted));

  const group = ownSnapshots(requireGroup(history.snapshots, selector), plan, configFile);
  const candidates = group.filter(({ time }) => !at || Date.parse(time) <= Date.parse(at));
  const newest = candidates.at(-1);
  if (!newest) {
    const first = formatTime(group[0]!.time);
    throw new Failure('failed', `There is no snapshot that early. The first is of ${first}.`);
  }
  if (wanted === 'latest') return asked(newest);
  for (const snapshot of candidates.toReversed()) {
    if (!(await history.isSound(snapshot))) continue;
    if (snapshot === newest) return { snapshot, warnings: [] };
    const warning =
      `Took the last sound snapshot, ${shortId(snapshot)} of ${formatTime(snapshot.time)}. ` +
      `The newest, ${shortId(newest)} of ${formatTime(newest.time)}, is not sound; ` +
      'ask for it with --snapshot latest.';
    return { snapshot, warnings: [warning] };
  }
  return { snapshot: newest, warnings: [notSound(newest)] };
}

function notSound(snapshot: Snapshot): string {
  return `Snapshot ${shortId(snapshot)} is not sound: some of its sources may be missing from it.`;
}

/** The plan's snapshots, oldest first. Where there are none, it says which machines have some. */
export function requireGroup(all: readonly Snapshot[], { plan, host }: Selector): Snapshot[] {
  const group = groupOf(all, plan, host);
  if (group.length > 0) return group;
  const hosts = new Set(all.filter((it) => isOfPlan(it, plan)).map(hostOf));
  const hint =
    hosts.size > 0
      ? `It has some from: ${[...hosts].join(', ')}. Choose one with --host.`
      : (foreignHistory(all, plan) ?? `Take one with "backup-cells backup ${plan}".`);
  throw new Failure('failed', `Plan "${plan}" has no snapshot from host "${host}" here. ${hint}`);
}

/** What to say of a repository in which a plan has no snapshot, but other tools or plans do. */
export function foreignHistory(
  all: readonly Pick<Snapshot, 'tags'>[],
  plan: string,
): string | undefined {
  const unowned = all.filter((it) => planOf(it) === null && !it.tags[0]?.startsWith('unsound:'));
  const plans = new Set(all.flatMap((it) => planOf(it) ?? []).filter((name) => name !== plan));
  if (unowned.length === 0 && plans.size === 0) return undefined;
  const others =
    unowned.length > 0
      ? `${count(unowned.length, 'snapshot')} of no plan, as from plain restic or another tool`
      : `snapshots of other plans (${[...plans].join(', ')})`;
  return (
    `The repository has ${others}. List them with "backup-cells snapshots", restore one with ` +
    `--snapshot ID, or give them to this plan with "backup-cells adopt ${plan}". To take a new ` +
    `one, run "backup-cells backup ${plan}".`
  );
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
