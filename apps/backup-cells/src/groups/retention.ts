import type { Period, Retention } from '../cells/forget/settings.js';
import type { Snapshot } from '../restic/snapshots.js';
import type { RetentionDecision } from '../runs/record.js';
import { grades, isUnsound, type Grade } from './ledger.js';

export interface Ruling {
  /** One for each snapshot, newest first. */
  decisions: RetentionDecision[];
  /** Why the policy was not applied, and everything is kept. */
  refusal?: 'keeps_nothing' | 'none_sound';
}

/**
 * Decides which of one group's snapshots stay. The policy is applied once for each grade, to the
 * snapshots at least that good, so a worse snapshot never takes the place of a better one.
 */
export function applyRetention(
  group: readonly Snapshot[],
  policy: Retention,
  gradeOf: (snapshot: Snapshot) => Grade,
  now: number,
): Ruling {
  const newestFirst = group.toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time)).reverse();
  const reasons = new Map(newestFirst.map((it) => [it, new Set<string>()]));
  const keep = (snapshot: Snapshot, reason: string) => reasons.get(snapshot)!.add(reason);

  for (let rank = 0; rank < grades.length; rank++) {
    const peers = newestFirst.filter((it) => grades.indexOf(gradeOf(it)) <= rank);
    applyRules(peers, policy, now, keep);
  }

  const lastSound = newestFirst.find((it) => gradeOf(it) === 'sound');
  const lastTrusted = newestFirst.find((it) => !isUnsound(gradeOf(it)));
  let refusal: Ruling['refusal'];
  if (group.length > 0 && [...reasons.values()].every(({ size }) => size === 0)) {
    refusal = 'keeps_nothing';
  } else if (group.length > 0 && !lastTrusted) refusal = 'none_sound';
  for (const snapshot of [lastSound, lastTrusted]) {
    if (snapshot && reasons.get(snapshot)!.size === 0) keep(snapshot, 'last sound snapshot');
  }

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
  return { decisions, refusal };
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
  newestFirst: readonly Snapshot[],
  policy: Retention,
  now: number,
  keep: (snapshot: Snapshot, reason: string) => void,
): void {
  // A snapshot dated in the future, by a wrong clock, must not age the others or use up a rule.
  const past = newestFirst.filter(({ time }) => Date.parse(time) <= now);
  const within = (period: Period) => {
    const start = past[0] ? periodStart(past[0].time, period) : 0;
    return newestFirst.filter(({ time }) => Date.parse(time) > start);
  };

  for (const snapshots of past.length < newestFirst.length ? [past, newestFirst] : [past]) {
    for (const snapshot of snapshots.slice(0, policy.last ?? 0)) keep(snapshot, 'last');
    for (const name of Object.keys(buckets) as (keyof typeof buckets)[]) {
      const amount = policy[name] ?? 0;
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

function lastOfEach(newestFirst: readonly Snapshot[], bucketOf: (time: string) => string) {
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
