import type { LatestRun, LoggedRun } from './contract.js';

const ofPlan = ['backup', 'forget', 'drill', 'copy'];
const ofRepository = ['check', 'prune'];

/** Whether a run did its job. For a backup, that is a sound snapshot. */
export function succeeded({ operation, status, details }: LoggedRun): boolean {
  if (status !== 'success' && status !== 'warning') return false;
  return operation !== 'backup' || (details.sound ?? status === 'success');
}

/** The places that a run competes for. */
export function entriesOf(run: LoggedRun): LatestRun[] {
  return kindsOf(run).map((kind) => ({ kind, run: brief(run) }));
}

function kindsOf(run: LoggedRun): LatestRun['kind'][] {
  if (!ofPlan.includes(run.operation) && !ofRepository.includes(run.operation)) return [];
  if (run.status === 'running') return ['running'];
  if (run.status === 'cancelled') return [];
  const kinds: LatestRun['kind'][] = succeeded(run) ? ['last', 'success'] : ['last'];
  const verdict = succeeded(run) || run.error_code === 'damaged';
  return run.details.read_data && verdict ? [...kinds, 'read_data'] : kinds;
}

/** A run without the parts that can be large. */
export function brief(run: LoggedRun): LoggedRun {
  const details = { ...run.details };
  for (const list of ['decisions', 'removed', 'removed_originals', 'copied']) delete details[list];
  return { ...run, details, hooks: [], warnings: run.warnings.slice(0, 10) };
}

/** Names an entry's place among those of its host. It is stored, so its form is fixed. */
export function slotOf({ kind, run }: LatestRun): string {
  if (kind === 'running') return run.id;
  const plan = ofPlan.includes(run.operation) ? run.plan : null;
  return JSON.stringify([kind, run.operation, run.repository, plan]);
}

/**
 * Whether a run that arrives takes the place of an earlier arrival. One dated in the future gives
 * way to any other, or a clock that was wrong once would hide all runs until that date.
 */
export function supersedes(startedAt: string, heldStartedAt: string, now: Date): boolean {
  return startedAt >= heldStartedAt || heldStartedAt > now.toISOString();
}

export function withRuns(
  latest: readonly LatestRun[],
  runs: readonly LoggedRun[],
  now: Date,
): LatestRun[] {
  const slots = new Map<string, LatestRun>();
  for (const entry of [...latest, ...runs.flatMap(entriesOf)]) {
    const key = `${entry.run.host}\n${slotOf(entry)}`;
    const held = slots.get(key);
    if (!held || supersedes(entry.run.started_at, held.run.started_at, now)) slots.set(key, entry);
  }
  return [...slots.values()];
}
