import type { Plan } from '../config/config.js';
import { formatDuration } from '../text/format.js';
import type { LatestRun, LoggedRun } from '../cells/audit/contract.js';
import type { Health, PlanStatus, Problem } from '../cells/status/contract.js';

/** All that health needs to know of a plan. `max_age` is in milliseconds. */
export type Watched = Pick<Plan, 'name' | 'repository' | 'max_age'> & {
  copy?: readonly { to: string }[];
};

/** Clocks are corrected by small steps, which are no reason for an alarm. */
const clockSlack = 600_000;

export function worstHealth(healths: readonly Health[]): Health {
  return (['failed', 'warning'] as const).find((health) => healths.includes(health)) ?? 'ok';
}

/** Judges a plan in each repository that it backs up to, by the newest runs of one host. */
export function assessPlan(plan: Watched, latest: readonly LatestRun[], now: Date): PlanStatus[] {
  const concerning = latest.filter(({ run }) => isOfRepository(run) || run.plan === plan.name);
  return plan.repository.map((repository) => {
    const find = (kind: LatestRun['kind'], operation: string, where = repository) =>
      concerning.find(
        ({ run, ...entry }) =>
          entry.kind === kind && run.operation === operation && run.repository === where,
      )?.run ?? null;
    const last_success = find('success', 'backup');
    const last_backup = find('last', 'backup');
    const age = last_success && now.getTime() - Date.parse(last_success.started_at);
    const overdue = plan.max_age !== undefined && (age === null || age > plan.max_age);

    const holders = [...new Set([repository, ...(plan.copy ?? []).map(({ to }) => to)])];
    const upkeep = holders.flatMap((where) => [
      // A later check that read no data cannot clear the damage that one which did has found.
      damage(find('read_data', 'check', where)),
      ...['check', 'drill', 'copy', 'forget', 'prune'].map((operation) =>
        find('last', operation, where),
      ),
    ]);
    const runs = [...new Map([last_backup, ...upkeep].map((run) => [run?.id, run])).values()];
    const problems = [...ageProblems(age, plan.max_age), ...runs.flatMap(runProblems)];

    return {
      plan: plan.name,
      repository,
      health: worstHealth(problems.map(({ severity }) => severity)),
      problems,
      overdue,
      max_age_seconds: plan.max_age === undefined ? null : plan.max_age / 1000,
      age_seconds: age === null ? null : Math.max(0, Math.floor(age / 1000)),
      size_bytes: last_success?.details.stats?.total_bytes_processed ?? null,
      files: last_success?.details.stats?.total_files_processed ?? null,
      last_success,
      last_backup,
      last_check: find('last', 'check'),
      last_drill: find('last', 'drill'),
      running: concerning
        .filter(({ kind, run }) => kind === 'running' && run.repository === repository)
        .map(({ run }) => run),
    };
  });
}

function isOfRepository({ operation }: LoggedRun): boolean {
  return operation === 'check' || operation === 'prune';
}

function damage(check: LoggedRun | null): LoggedRun | null {
  return check?.status === 'failed' ? check : null;
}

function ageProblems(age: number | null, maxAge: number | undefined): Problem[] {
  if (age === null) {
    return [{ code: 'no_backup', severity: 'failed', message: 'There is no sound backup yet.' }];
  }
  if (age < -clockSlack) {
    const message = `The last sound backup is dated ${formatDuration(-age)} in the future. Check the clock.`;
    return [{ code: 'clock', severity: 'warning', message }];
  }
  if (maxAge === undefined || age <= maxAge) return [];
  const message = `The last sound backup is ${formatDuration(age)} old, and the limit is ${formatDuration(maxAge)}.`;
  return [{ code: 'overdue', severity: 'failed', message }];
}

const outcomes: Partial<Record<LoggedRun['status'], string>> = {
  warning: 'gave a warning',
  failed: 'failed',
  interrupted: 'was interrupted',
};

/** A failure that puts data in doubt fails the plan. One of housekeeping is a warning. */
function runProblems(run: LoggedRun | null): Problem[] {
  const outcome = run && outcomes[run.status];
  if (!run || !outcome) return [];
  const { operation, status, repository } = run;
  const isGrave =
    (status === 'failed' && !['forget', 'prune'].includes(operation)) ||
    (status === 'interrupted' && operation === 'backup');
  const what = operation === 'check' && run.details.read_data ? 'check of the data' : operation;
  const cause = (run.error ?? run.warnings[0])?.split('\n')[0];
  return [
    {
      code: `${operation}_${status}`,
      severity: isGrave ? 'failed' : 'warning',
      message: `The last ${what} in ${repository} ${outcome}${cause ? `: ${cause}` : '.'}`,
    },
  ];
}
