import type { Period, Retention } from '../config/schema/forget.js';
import type { RetentionDecision } from '../records/run-record.js';
import type { Snapshot } from '../restic/snapshots.js';
import type { Size } from './manifest.js';
import { sourceName } from './sources.js';
import { hasShrunk, sourcesLost, supersedes, type Verdict } from './verdict.js';

export interface Ruling {
  /** One for each snapshot, newest first. */
  decisions: RetentionDecision[];
  /** The sources that the newest sound snapshot lacks, and that alone keep older snapshots. */
  heldFor: string[];
  /** Why the policy was not applied, and everything is kept. */
  refusal?: 'keeps_nothing' | 'none_sound';
}

interface Dated extends Snapshot {
  /** `time` in milliseconds. */
  at: number;
  verdict: Verdict;
}

/**
 * Decides which of one group's snapshots stay. A snapshot goes only if the policy would not keep it
 * among those that supersede it, so one that is worse, or lacks a source, never takes its place.
 */
export function applyRetention(
  group: readonly Snapshot[],
  policy: Retention,
  verdictOf: (snapshot: Snapshot) => Verdict,
  now: number,
): Ruling {
  const newestFirst = group
    .map((it): Dated => ({ ...it, at: Date.parse(it.time), verdict: verdictOf(it) }))
    .sort((a, b) => a.verdict.order - b.verdict.order)
    .reverse();
  const reasons = new Map(newestFirst.map((it) => [it, new Set<string>()]));
  const lastSound = newestFirst.find(({ verdict }) => verdict.grade === 'sound');
  const keptAnyway = new Set<Dated>();
  applyRules(newestFirst, policy, now, (snapshot) => keptAnyway.add(snapshot));

  const heldFor = new Set<string>();
  for (const members of classesOf(newestFirst)) {
    const { verdict } = members[0]!;
    const peers = newestFirst.filter((it) => supersedes(it.verdict, verdict));
    const own = new Set(members);
    // Each new match of a glob starts a class, whose first snapshot must not count as the oldest.
    const oldest = peers.at(-1)!;
    const earlier = verdict.globs?.length ? newestFirst.slice(newestFirst.indexOf(oldest) + 1) : [];
    const forerunner = earlier.find(
      (it) => it.verdict.grade === verdict.grade && supersedes(oldest.verdict, it.verdict),
    );
    applyRules(forerunner ? [...peers, forerunner] : peers, policy, now, (it, reason) => {
      if (own.has(it)) reasons.get(it)!.add(reason);
    });

    if (verdict.grade === 'unreadable') {
      for (const it of members) reasons.get(it)!.add('cannot be read');
    } else if (own.has(peers[0]!) && reasons.get(peers[0]!)!.size === 0) {
      reasons.get(peers[0]!)!.add(`last ${verdict.grade === 'sound' ? 'sound ' : ''}snapshot`);
    }
    const lost = lastSound ? sourcesLost(verdict, lastSound.verdict).map(sourceName) : [];
    for (const it of lost.length > 0 ? members : []) {
      if (keptAnyway.has(it) || reasons.get(it)!.size === 0) continue;
      reasons
        .get(it)!
        .add(`holds ${lost[0]}${lost.length > 1 ? ` and ${lost.length - 1} more` : ''}`);
      for (const name of lost) heldFor.add(name);
    }
  }

  let refusal: Ruling['refusal'];
  if (group.length > 0 && keptAnyway.size === 0) refusal = 'keeps_nothing';
  else if (group.length > 0 && !lastSound) refusal = 'none_sound';

  const decisions = newestFirst.map((snapshot) => {
    const kept = [...reasons.get(snapshot)!];
    const fallback = refusal ? 'policy not applied' : 'no rule keeps it';
    return {
      id: snapshot.id,
      time: new Date(snapshot.time).toISOString(),
      keep: kept.length > 0 || refusal !== undefined,
      reasons: kept.length > 0 ? kept : [fallback],
    };
  });
  return { decisions, heldFor: [...heldFor], refusal };
}

/** Groups the snapshots that the same others supersede, so that the policy runs once for them. */
function classesOf(newestFirst: readonly Dated[]): Dated[][] {
  const verdicts = newestFirst.map(({ verdict }) => verdict);
  const cuts = [
    ...new Set(verdicts.flatMap((it) => [it.acceptedAt ?? 0, ...Object.values(it.dropped)])),
  ];
  const shrink = verdicts.reduce((least, it) => Math.min(least, it.shrink), 1);
  const smallest = new Map<string, Size>();
  const classes = new Map<string, Dated[]>();
  for (const snapshot of newestFirst) {
    const { grade, holds, order, config } = snapshot.verdict;
    const sources: string[] = [];
    for (const [key, { isOwn, isWhole, size, selection }] of holds) {
      const least = smallest.get(key) ?? size;
      // Its size matters only where some later snapshot holds far less.
      const mark = hasShrunk(key, least, size, shrink) ? snapshot.id : '';
      if (isOwn && size.files > 0) sources.push(`${isWhole}${mark}${selection}${key}`);
      const [files, bytes] = [Math.min(least.files, size.files), Math.min(least.bytes, size.bytes)];
      if (size.files > 0 || isWhole) smallest.set(key, { files, bytes });
    }
    const cutsAfter = cuts.filter((it) => order < it).length;
    const id = JSON.stringify([grade, config, cutsAfter, sources.sort()]);
    if (!classes.has(id)) classes.set(id, []);
    classes.get(id)!.push(snapshot);
  }
  return [...classes.values()];
}

// A snapshot belongs to the hour and day on the clock of the machine that took it, as in restic.
const buckets = {
  hourly: (time: string) => time.slice(0, 13),
  daily: (time: string) => time.slice(0, 10),
  weekly: (time: string) => {
    const daysSinceAMonday = Date.parse(time.slice(0, 10)) / 86_400_000 + 3;
    return String(Math.floor(daysSinceAMonday / 7));
  },
  monthly: (time: string) => time.slice(0, 7),
  yearly: (time: string) => time.slice(0, 4),
};

function applyRules(
  lastTakenFirst: readonly Dated[],
  policy: Retention,
  now: number,
  keep: (snapshot: Dated, reason: string) => void,
): void {
  const newestFirst = lastTakenFirst.toSorted((a, b) => b.at - a.at);
  for (const snapshot of lastTakenFirst.slice(0, policy.last ?? 0)) keep(snapshot, 'last');
  // A snapshot dated in the future, by a wrong clock, must not age the others or use up a rule.
  const past = newestFirst.filter(({ at }) => at <= now);
  const within = (period: Period) => {
    const start = past[0] ? periodStart(past[0].time, period) : 0;
    return newestFirst.filter(({ at }) => at > start);
  };

  for (const snapshots of past.length < newestFirst.length ? [past, newestFirst] : [past]) {
    for (const snapshot of snapshots.slice(0, policy.last ?? 0)) keep(snapshot, 'last');
    for (const name of Object.keys(buckets) as (keyof typeof buckets)[]) {
      const amount = policy[name] ?? 0;
      if (amount === 0) continue;
      const firsts = lastOfEach(snapshots, buckets[name]);
      for (const snapshot of firsts.slice(0, amount)) keep(snapshot, name);
      // While a rule has room to spare it keeps the oldest too, as restic does from 0.16 on.
      const oldest = snapshots.at(-1);
      if (oldest && firsts.length < amount && firsts.at(-1) !== oldest)
        keep(oldest, `oldest ${name}`);
    }
  }
  for (const name of Object.keys(buckets) as (keyof typeof buckets)[]) {
    const period = policy[`within_${name}`];
    if (!period) continue;
    const snapshots = within(period);
    for (const snapshot of lastOfEach(snapshots, buckets[name])) keep(snapshot, `within_${name}`);
    const oldest = newestFirst.at(-1);
    if (oldest && oldest === snapshots.at(-1)) keep(oldest, `within_${name}`);
  }
  if (policy.within) for (const snapshot of within(policy.within)) keep(snapshot, 'within');
  for (const tag of policy.tags ?? []) {
    for (const snapshot of newestFirst)
      if (snapshot.tags.includes(tag)) keep(snapshot, `tag ${tag}`);
  }
}

function lastOfEach(newestFirst: readonly Dated[], bucketOf: (time: string) => string) {
  return newestFirst.filter(
    ({ time }, index) => index === 0 || bucketOf(time) !== bucketOf(newestFirst[index - 1]!.time),
  );
}

/** Counts back on the snapshot's own calendar. */
function periodStart(time: string, { years, months, days, hours }: Period): number {
  const wall = new Date(time.replace(/(Z|[+-]\d\d:\d\d)$/, 'Z'));
  const offset = wall.getTime() - Date.parse(time);
  wall.setUTCFullYear(
    wall.getUTCFullYear() - years,
    wall.getUTCMonth() - months,
    wall.getUTCDate() - days,
  );
  return wall.getTime() - offset - hours * 3_600_000;
}
