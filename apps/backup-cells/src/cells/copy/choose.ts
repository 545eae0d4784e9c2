import type { Grade } from '../../groups/ledger.js';
import { applyRetention } from '../../groups/retention.js';
import { originOf, type Snapshot } from '../../restic/snapshots.js';
import type { Retention } from '../forget/settings.js';

/**
 * The snapshots that a copy lacks. Those that its own retention would remove at once are left out;
 * they would be copied and forgotten again at every run.
 */
export function chooseCopies(
  wanted: readonly Snapshot[],
  present: readonly Snapshot[],
  retention: Retention | undefined,
  gradeOf: (snapshot: Snapshot) => Grade,
  now: number,
): Snapshot[] {
  const origins = new Set(present.map(originOf));
  const lacking = wanted.filter((snapshot) => !origins.has(originOf(snapshot)));
  if (!retention) return lacking;
  const { decisions } = applyRetention([...present, ...lacking], retention, gradeOf, now);
  const kept = new Set(decisions.filter(({ keep }) => keep).map(({ id }) => id));
  return lacking.filter(({ id }) => kept.has(id));
}
