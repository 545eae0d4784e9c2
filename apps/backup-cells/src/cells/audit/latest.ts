import type { LoggedRun } from '../../modules/records/run-record.js';
import type { LatestRun } from '../../modules/runs/audit.contract.js';

const ofPlan = ['backup', 'forget', 'drill', 'copy', 'pipeline'];
const ofRepository = ['check', 'prune'];

/** Whether a run did its job. For a backup, that is a sound snapshot. */
export function succeeded({ operation, status, details }: LoggedRun): boolean {
  if (status !== 'success' && status !== 'warning') return false;
  return operation !== 'backup' || (details.sound ?? status === 'success');
}

/** A run's entries. Each replaces the entry in its slot, such as a plan's last successful backup. */
export function entriesOf(run: LoggedRun): LatestRun[] {
  return [...kindsOf(run), ...factsOf(run)].map((kind) => entryOf(kind, run));
}

export function isOperation({ operation }: LoggedRun): boolean {
  return ofPlan.includes(operation) || ofRepository.includes(operation);
}

function factsOf({ status, details }: LoggedRun): LatestRun['kind'][] {
  if (status === 'running') return [];
  const { damage, voids: reset, plans: outline, machine } = details;
  const facts = { damage, reset, outline, machine };
  return (['damage', 'reset', 'outline', 'machine'] as const).filter((kind) => facts[kind]);
}

function kindsOf(run: LoggedRun): LatestRun['kind'][] {
  if (!isOperation(run)) return [];
  if (run.status === 'running') return ['running'];
  if (run.status === 'cancelled') return [];
  const kinds: LatestRun['kind'][] = succeeded(run) ? ['last', 'success'] : ['last'];
  const verdict = succeeded(run) || run.error_code === 'damaged';
  return run.details.read_data && verdict ? [...kinds, 'read_data'] : kinds;
}

/** A run as it was reported, without what a shared log adds to it for the fleet's status. */
export function withoutProvenance(run: LoggedRun): LoggedRun {
  const { machine: _, outline_hash, ...details } = run.details;
  if (outline_hash) for (const key of ['plans', 'other_repositories']) delete details[key];
  return { ...run, details };
}

/** An entry has its run without the parts that can be large. */
export function entryOf(kind: LatestRun['kind'], run: LoggedRun): LatestRun {
  const isProvenance = kind === 'outline' || kind === 'machine';
  const details = { ...(isProvenance ? run : withoutProvenance(run)).details };
  for (const list of ['decisions', 'removed', 'removed_originals', 'copied']) delete details[list];
  return { kind, run: { ...run, details, hooks: [], warnings: run.warnings.slice(0, 10) } };
}

/** The key of an entry's slot, within its host. It is stored, so its form is fixed. */
export function slotOf({ kind, run }: LatestRun): string {
  if (kind === 'running') return run.id;
  if (kind === 'outline') return JSON.stringify([kind]);
  if (kind === 'machine') return JSON.stringify([kind, run.details.machine?.id]);
  if (kind === 'damage' || kind === 'reset') return JSON.stringify([kind, run.repository]);
  const plan = ofPlan.includes(run.operation) ? run.plan : null;
  const pipeline = run.operation === 'pipeline' ? [run.details.pipeline] : [];
  return JSON.stringify([kind, run.operation, run.repository, plan, ...pipeline]);
}

/** Entries are ordered by their end, since a run may queue for long, or the clock may be set. */
export function timeOf({ run: { started_at, finished_at } }: LatestRun): string {
  return finished_at && finished_at > started_at ? finished_at : started_at;
}

/** Leaves out the runs on a repository that has been replaced. */
export function withoutVoided(latest: readonly LatestRun[]): LatestRun[] {
  const voided = new Set(
    latest.flatMap(({ kind, run }) => (kind === 'reset' && run.details.voids) || []),
  );
  const outcomes = ['last', 'success', 'read_data'];
  return latest.filter(({ kind, run }) => !outcomes.includes(kind) || !voided.has(run.id));
}

/**
 * Whether a new entry replaces the one in its slot. An entry dated in the future is always replaced,
 * or a clock that was wrong once would hide all runs until that date.
 */
export function supersedes(time: string, heldTime: string, now: Date): boolean {
  return time >= heldTime || heldTime > now.toISOString();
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
    if (!held || supersedes(timeOf(entry), timeOf(held), now)) slots.set(key, entry);
  }
  return [...slots.values()];
}
