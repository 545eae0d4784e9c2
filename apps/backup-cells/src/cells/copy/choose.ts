import type { Retention } from '../../modules/config/schema/forget.js';
import type { History } from '../../modules/history/history.js';
import { applyRetention } from '../../modules/history/retention.js';
import { originOf, type Snapshot } from '../../modules/restic/snapshots.js';

/**
 * The snapshots that a copy lacks. Those that its own retention would remove at once are left out;
 * they would be copied and forgotten again at every run.
 */
export async function chooseCopies(
  wanted: { history: History; snapshots: readonly Snapshot[] },
  present: { history: History; snapshots: readonly Snapshot[] },
  retention: Retention | undefined,
  now: number,
): Promise<Snapshot[]> {
  const origins = new Set(present.snapshots.map(originOf));
  const lacking = wanted.snapshots.filter((snapshot) => !origins.has(originOf(snapshot)));
  if (!retention || lacking.length === 0) return lacking;
  const inSource = await wanted.history.verdicts(lacking);
  const inCopy = await present.history.verdicts(present.snapshots);
  const verdictOf = (it: Snapshot) => (origins.has(originOf(it)) ? inCopy(it) : inSource(it));
  const { decisions } = applyRetention(
    [...present.snapshots, ...lacking],
    retention,
    verdictOf,
    now,
  );
  const kept = new Set(decisions.filter(({ keep }) => keep).map(({ id }) => id));
  return lacking.filter(({ id }) => kept.has(id));
}
