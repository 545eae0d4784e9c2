import type { Expectation, Outline, PlanOutline } from '../../../modules/records/outline.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import type { LatestRun } from '../../../modules/runs/audit.contract.js';
import { knownDamage } from '../../../modules/runs/damage.js';
import { formatDuration, formatTime } from '../../../modules/text/format.js';
import type { Health, PlanStatus, Problem } from '../contract.js';
import { outdated, unmet } from './expectations.js';
import { isNameShared, sharedName } from './shared-name.js';

/** Clocks are corrected by small steps, which are no reason for an alarm. */
const clockSlack = 600_000;

export function worstHealth(healths: readonly Health[]): Health {
  return (['failed', 'warning'] as const).find((health) => healths.includes(health)) ?? 'ok';
}

/**
 * Judges a host by its newest runs, of which the first in each place counts. `status` and
 * `status --fleet` both come here, so they cannot disagree.
 */
export function assessHost(
  { plans, other_repositories = [] }: Outline,
  latest: readonly LatestRun[],
  now: Date,
  { defaultMaxAge, hasDaemon }: { defaultMaxAge?: number; hasDaemon: boolean },
): { plans: PlanStatus[]; problems: Problem[] } {
  const isBusy = latest.some(({ kind }) => kind === 'running');
  const ofRepository = ({ name, expects }: { name: string; expects: Expectation[] }) => {
    const last = (operation: string) => finder(latest, null)('last', operation, name);
    const circumstances = {
      now: now.getTime(),
      backup: null,
      maxAge: undefined,
      isBusy,
      hasDaemon,
    };
    return [
      ...upkeepProblems(latest, name, ['check', 'prune'].map(last)),
      ...expects.flatMap((it) => unmet(it, { ...circumstances, last: last(it.operation) })),
    ];
  };
  return {
    plans: plans.flatMap((plan) =>
      assessPlan(
        { ...plan, max_age_seconds: plan.max_age_seconds ?? defaultMaxAge ?? null },
        latest,
        now,
        hasDaemon,
      ),
    ),
    problems: [
      ...other_repositories.flatMap(ofRepository),
      ...(isNameShared(latest) ? [sharedName] : []),
    ],
  };
}

/** Judges a plan in each repository that it backs up to. */
export function assessPlan(
  plan: PlanOutline,
  latest: readonly LatestRun[],
  now: Date,
  hasDaemon = false,
): PlanStatus[] {
  const { name, copies, max_age_seconds, expects = [], pipelines = [] } = plan;
  const maxAge = max_age_seconds === null ? undefined : max_age_seconds * 1000;
  const find = finder(latest, name);
  const lastPipeline = (pipeline: string | undefined) => find('last', 'pipeline', null, pipeline);
  const running = latest.filter(({ kind }) => kind === 'running').map(({ run }) => run);

  return plan.repositories.map((repository) => {
    const last_success = find('success', 'backup', repository);
    const last_backup = find('last', 'backup', repository);
    const age = last_success && now.getTime() - Date.parse(last_success.started_at);
    const overdue = maxAge !== undefined && (age === null || age > maxAge);

    const holders = [...new Set([repository, ...copies])];
    const runs = holders.map((where) =>
      ['check', 'drill', 'copy', 'forget', 'prune'].map((it) => find('last', it, where)),
    );
    const circumstances = {
      now: now.getTime(),
      backup: last_success,
      hasDaemon,
      maxAge: overdue ? undefined : maxAge,
      isBusy: running.some((run) => run.plan === name || run.repository === repository),
    };
    // With no backup, or none lately, all that follows a backup is missing too, and not worth a line.
    const expected = expects.filter(
      (it) =>
        last_success && !overdue && (it.repository === null || holders.includes(it.repository)),
    );
    const all = [
      ...ageProblems(age, maxAge),
      ...runProblems(last_backup),
      ...[last_success, ...copies.map((to) => find('success', 'copy', to))].flatMap((run) =>
        run ? outdated(run, plan) : [],
      ),
      ...holders.flatMap((where, index) => upkeepProblems(latest, where, runs[index]!)),
      // A pipeline that stopped at an operation is told of by that operation, while it still fails.
      ...pipelines
        .map(lastPipeline)
        .filter((run) => run?.status !== 'warning')
        .filter(
          (run) =>
            ![last_backup, ...runs.flat()].some((it) => it && it.id === run?.details.stopped_by),
        )
        .flatMap(runProblems),
      ...expected.flatMap((it) => {
        const last = it.repository
          ? find('last', it.operation, it.repository)
          : lastPipeline(it.pipeline);
        return unmet(it, { ...circumstances, last });
      }),
    ];
    const problems = [...new Map(all.map((it) => [it.message, it])).values()];

    return {
      plan: name,
      repository,
      health: worstHealth(problems.map(({ severity }) => severity)),
      problems,
      overdue,
      max_age_seconds,
      age_seconds: age === null ? null : Math.max(0, Math.floor(age / 1000)),
      size_bytes: last_success?.details.stats?.total_bytes_processed ?? null,
      files: last_success?.details.stats?.total_files_processed ?? null,
      last_success,
      last_backup,
      last_check: find('last', 'check', repository),
      last_drill: find('last', 'drill', repository),
      running: running.filter((run) => run.repository === repository && concerns(run, name)),
    };
  });
}

/** A check or prune of a repository counts for every plan in it. */
function concerns({ operation, plan }: LoggedRun, name: string | null): boolean {
  return operation === 'check' || operation === 'prune' || plan === name;
}

export function finder(latest: readonly LatestRun[], plan: string | null) {
  return (
    kind: LatestRun['kind'],
    operation: string,
    repository: string | null,
    pipeline?: string,
  ) =>
    latest.find(
      ({ run, ...entry }) =>
        entry.kind === kind &&
        run.operation === operation &&
        run.repository === repository &&
        run.details.pipeline === pipeline &&
        concerns(run, plan),
    )?.run ?? null;
}

/** The problems of a repository's last runs, and the damage that none of them tells of. */
function upkeepProblems(
  latest: readonly LatestRun[],
  repository: string,
  runs: readonly (LoggedRun | null)[],
): Problem[] {
  const damage = knownDamage(latest, repository)
    .filter(
      (it) => !runs.some((run) => run?.error_code === 'damaged' && run.started_at === it.found_at),
    )
    .map(({ operation, found_at }): Problem => ({
      code: `${operation}_failed`,
      severity: 'failed',
      message:
        `The ${operation} of ${formatTime(found_at)} found damage in ${repository}, and no ` +
        `check has shown it to be gone. Run "backup-cells check ${repository} --read-data".`,
    }));
  return [...damage, ...runs.flatMap(runProblems)];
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
  const { operation, status, repository, details } = run;
  const isHousekeeping =
    (['forget', 'prune'].includes(operation) && run.error_code !== 'damaged') ||
    !!details.stopped_by;
  const isGrave =
    (status === 'failed' && !isHousekeeping) ||
    (status === 'interrupted' && operation === 'backup');
  const kind = operation === 'check' && details.read_data ? 'check of the data' : operation;
  const what = repository
    ? `${kind} in ${repository}`
    : `run of the pipeline "${details.pipeline}"`;
  const cause = causeOf(run);
  return [
    {
      code: `${operation}_${status}`,
      severity: isGrave ? 'failed' : 'warning',
      message: `The last ${what} ${outcome}${cause ? `: ${cause}` : '.'}`,
    },
  ];
}

const maxWarnings = 5;

/** On one line. Of many warnings the last is kept too, since that is where the next step stands. */
function causeOf({ id, error, warnings }: LoggedRun): string {
  const more = warnings.length - maxWarnings;
  const shown =
    more > 0
      ? [
          ...warnings.slice(0, maxWarnings - 1),
          `(${more} more in "backup-cells audit show ${id}".)`,
          ...warnings.slice(-1),
        ]
      : warnings;
  return (error ?? shown.join(' ')).replace(/\s*\n\s*/g, ' ');
}
