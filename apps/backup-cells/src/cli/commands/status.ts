import type { ResponseOf } from '@cellwork/net';
import type { Command } from 'commander';
import { labelOf } from '../../cells/schedule/timetable/subject.js';
import { GetStatus, type Health, type PlanStatus } from '../../cells/status/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import {
  count,
  formatBytes,
  formatDuration,
  formatTime,
  printable,
} from '../../modules/text/format.js';
import { parseDuration } from '../../modules/text/units.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';

type Report = ResponseOf<typeof GetStatus>;

const exitCodes: Record<Health, number> = { ok: 0, warning: 3, failed: 1 };

export function statusCommand(command: Command): void {
  command
    .argument('[plan...]', 'default: all')
    .option('--max-age <time>', 'the limit for plans that have no max_age, such as 26h')
    .option('--fleet', "every node's plans, and not only this machine's")
    .action(action(status));
}

async function status(
  invocation: Invocation,
  plans: string[],
  options: { maxAge?: string; fleet?: true },
): Promise<number> {
  const max_age_seconds = options.maxAge === undefined ? undefined : secondsOf(options.maxAge);
  if (options.fleet) {
    if (plans.length > 0 || invocation.options.node !== undefined) {
      throw new Failure('usage', '--fleet shows everything, so it takes no plan and no --node.');
    }
    return exitCodes[await (await import('./fleet.js')).fleetStatus(invocation, max_age_seconds)];
  }
  const cells = await connect(invocation, ['Status', 'Audit']);
  const report = await cells.call(GetStatus, { plans, max_age_seconds });
  invocation.print(report, () => screenOf(report));
  return exitCodes[report.health];
}

function secondsOf(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds) return milliseconds / 1000;
  throw new Failure('usage', `--max-age takes a time like 26h or 7d, not "${text}".`);
}

function screenOf(report: Report): string {
  // A node of an earlier version sends no problems and no unreached history.
  const { plans, problems = [], unreached = [], audit, time, due, daemon } = report;
  const general = [
    ...problems.map(({ message }) => message),
    ...unreached.map(({ repository, message }) => `${repository}: ${message}`),
  ];
  const upcoming = due.length > 0 ? dueTable(due, time) : '';
  if (plans.length === 0) {
    return [upcoming || 'The config has no plans.', ...general.map(printable)].join('\n');
  }
  const since = (run: LoggedRun) =>
    formatDuration(
      Math.max(0, Math.round((Date.parse(time) - Date.parse(run.started_at)) / 1000)) * 1000,
    );
  const outcome = (run: LoggedRun | null) =>
    run ? `${run.status === 'success' ? 'ok' : run.status}, ${since(run)} ago` : 'never';
  const rows = plans.map((plan) => [
    plan.plan,
    plan.repository,
    plan.health,
    plan.last_success ? formatTime(plan.last_success.started_at) : 'never',
    plan.last_success ? since(plan.last_success) : '-',
    plan.size_bytes === null ? '-' : formatBytes(plan.size_bytes),
    outcome(plan.last_check),
    outcome(plan.last_drill),
  ]);

  const nameOf = ({ plan, repository }: PlanStatus) =>
    plans.filter((other) => other.plan === plan).length > 1 ? `${plan} (${repository})` : plan;
  const notes = plans.flatMap((plan) =>
    [
      ...plan.problems.map(({ message }) => message),
      ...plan.running.map((run) => `A ${run.operation} has been running for ${since(run)}.`),
    ].map((note) => `${nameOf(plan)}: ${note}`),
  );
  notes.push(...general);
  if (upcoming && !daemon) notes.push('No daemon is running, so nothing starts by itself.');
  if (audit.error) notes.push(`${audit.error} This is what this machine remembers.`);
  if (audit.waiting > 0) notes.push(`Not in the audit log yet: ${count(audit.waiting, 'record')}.`);
  const unwatched = new Set(plans.filter((plan) => !plan.max_age_seconds).map(({ plan }) => plan));
  if (unwatched.size > 0) {
    notes.push(`No max_age, so any age counts as ok: ${[...unwatched].join(', ')}.`);
  }

  const header = ['PLAN', 'REPOSITORY', 'HEALTH', 'LAST SUCCESS', 'AGE', 'SIZE', 'CHECK', 'DRILL'];
  return [table(header, rows), upcoming, notes.map(printable).join('\n')]
    .filter(Boolean)
    .join('\n\n');
}

function dueTable(due: Report['due'], time: string): string {
  const rows = due.map(({ schedule, next_at, retry, ...subject }) => {
    if (next_at === null) return [labelOf(subject), schedule, 'never'];
    const wait = Date.parse(next_at) - Date.parse(time);
    const when = wait > 0 ? `in ${formatDuration(Math.ceil(wait / 1000) * 1000)}` : 'now';
    return [labelOf(subject), schedule, formatTime(next_at), retry ? `${when} (retry)` : when];
  });
  return table(['JOB', 'SCHEDULE', 'NEXT', 'DUE'], rows);
}
