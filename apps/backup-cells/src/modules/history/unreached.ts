import type { Snapshot } from '../restic/snapshots.js';
import { count } from '../text/format.js';
import { hostOf, planOf } from './group.js';

type Listed = Pick<Snapshot, 'host' | 'tags' | 'time'>;

const timeOf = ({ time }: Listed) => Date.parse(time);

export interface UnreachedHistory {
  plan: string;
  host: string;
  snapshots: number;
  newest: string;
  message: string;
}

/**
 * The snapshots that no retention here will ever look at: this host's, of a plan that the config
 * lacks, and a plan's from another host that has taken none since this one began. A host that
 * still takes some is another machine in a shared repository.
 */
export function unreachedHistory(
  all: readonly Listed[],
  plans: readonly string[],
  ownHost: string,
): UnreachedHistory[] {
  const groups = new Map<string, Listed[]>();
  for (const snapshot of all.toSorted((a, b) => timeOf(a) - timeOf(b))) {
    if (planOf(snapshot) === null) continue;
    const key = JSON.stringify([planOf(snapshot), hostOf(snapshot)]);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(snapshot);
  }

  return [...groups.values()].flatMap((group) => {
    const last = group.at(-1)!;
    const [plan, host] = [planOf(last)!, hostOf(last)];
    const isKnown = plans.includes(plan);
    if (isKnown === (host === ownHost)) return [];
    const ownFirst = groups.get(JSON.stringify([plan, ownHost]))?.[0];
    if (ownFirst && isKnown && timeOf(ownFirst) < timeOf(last)) return [];

    const what = `${count(group.length, 'snapshot')} of plan "${plan}"`;
    const message = isKnown
      ? `No retention reaches ${what} from the other host "${host}". If that was this machine, ` +
        `run "backup-cells adopt ${plan} --host ${host} --tag plan:${plan}".`
      : `No plan reaches ${what}. If it was renamed, run "backup-cells adopt NEW-NAME --tag ` +
        `plan:${plan}". To remove them, see "backup-cells purge".`;
    return {
      plan,
      host,
      snapshots: group.length,
      newest: new Date(last.time).toISOString(),
      message,
    };
  });
}
