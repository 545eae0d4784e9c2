import { suggestion } from '../text/nearest.js';
import type { HookEvent } from './hook-event.js';
import type { Operation, RunStatus } from './run-record.js';

const subjects = [
  'snapshot',
  'forget',
  'prune',
  'check',
  'restore',
  'drill',
  'copy',
  'pipeline',
] as const;
const moments = ['start', 'success', 'warning', 'error', 'end'] as const;

/** These concern no plan or repository, so only the hooks at the top of the config get them. */
export const topConditions = [
  'digest',
  'vault_snapshot',
  'vault_delete_refused',
  'vault_quota_full',
] as const;

/** What other cells raise, apart from any run. */
export const raisedConditions = ['overdue', ...topConditions] as const;

export const conditions = [
  ...subjects.flatMap((subject) => moments.map((moment) => `${subject}_${moment}` as const)),
  'snapshot_skipped',
  'any_error',
  'any_warning',
  ...raisedConditions,
] as const;

export type Condition = (typeof conditions)[number];
export type Subject = (typeof subjects)[number];

/** Takes `snapshot_start`, or Backrest's `CONDITION_SNAPSHOT_START`. */
export function parseCondition(text: string): Condition {
  const name = text.toLowerCase().replace(/^(hook_)?condition_/, '');
  const known = conditions.find((condition) => condition === name);
  if (known) return known;
  const hint = suggestion(name.replace(/^backup_/, 'snapshot_'), conditions);
  throw new Error(`"${text}" is not a condition. ${hint}`);
}

export function subjectOf(operation: Operation): Subject {
  return operation === 'backup' ? 'snapshot' : operation;
}

/**
 * The conditions that an end raises, the most exact first. A pipeline does not raise `any_error` or
 * `any_warning` again for what one of its runs has raised.
 */
export function endConditions(subject: Subject, { status, run, runs }: HookEvent): Condition[] {
  const end = `${subject}_end` as const;
  const unlessRaised = (condition: Condition, ...statuses: RunStatus[]) =>
    runs.some((step) => statuses.includes(step.status)) ? [] : [condition];
  if (status === 'cancelled') return [end];
  if (status === 'warning')
    return [`${subject}_warning`, ...unlessRaised('any_warning', 'warning'), end];
  if (status !== 'success') {
    return [`${subject}_error`, ...unlessRaised('any_error', 'failed', 'interrupted'), end];
  }
  const isSkipped = subject === 'snapshot' && run?.details.skipped;
  return [...(isSkipped ? (['snapshot_skipped'] as const) : []), `${subject}_success`, end];
}
