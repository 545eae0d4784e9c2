import type { Command } from 'commander';
import { ListRuns, ShowRun } from '../../cells/audit/contract.js';
import { Failure } from '../../modules/errors/failure.js';
import type { LoggedRun } from '../../modules/records/run-record.js';
import {
  formatDuration,
  formatTime,
  printable,
  printableLines,
} from '../../modules/text/format.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';
import { exportCommand } from './audit-export.js';
import { filterOf, withFilters, type FilterOptions } from './audit-filter.js';
import { verifyCommand } from './audit-verify.js';

export function auditCommand(audit: Command): void {
  withFilters(audit.command('list').description('list runs, newest first'))
    .option('-n, --limit <count>', 'how many to list, up to 10000', '100')
    .option('--before <id>', 'start after this run, for the next page')
    .action(action(list));

  audit
    .command('show')
    .description('show one run in full')
    .argument('<id>', "the run's id, or its start")
    .action(action(show));

  exportCommand(audit.command('export').description('write all matching runs as CSV or JSON'));
  verifyCommand(
    audit
      .command('verify')
      .description('check that no record was changed, and that no snapshot has vanished'),
  );
}

async function list(
  invocation: Invocation,
  options: FilterOptions & { limit: string; before?: string },
): Promise<void> {
  const limit = /^\d+$/.test(options.limit) ? Number(options.limit) : 0;
  if (limit < 1 || limit > 10_000) {
    throw new Failure('usage', '--limit takes a number from 1 to 10000. `audit export` gives all.');
  }
  const request = { ...filterOf(options), limit, before: options.before || undefined };
  const cells = await connect(invocation, ['Audit']);
  const { runs, next } = await cells.call(ListRuns, request);
  invocation.print(runs, () => (runs.length > 0 ? tableOf(runs) : 'No runs.'));
  if (next) invocation.tell(`There are more. For the next page, add: --before ${next}`);
}

async function show(invocation: Invocation, id: string): Promise<void> {
  if (!id) throw new Failure('usage', "Give a run's id, as `audit list` shows it.");
  const cells = await connect(invocation, ['Audit']);
  const run = await cells.call(ShowRun, { id });
  invocation.print(run, () => sheetOf(run));
}

function tableOf(runs: readonly LoggedRun[]): string {
  const hasHosts = runs.some(({ host }) => host !== runs[0]?.host);
  const ifHosts = (cell: string) => (hasHosts ? [cell] : []);
  const header = ['OPERATION', 'PLAN', 'REPOSITORY', 'STATUS', 'TOOK', 'SNAPSHOT', 'NOTE'];
  return table(
    ['ID', 'STARTED', ...ifHosts('HOST'), ...header],
    runs.map((run) => [
      run.id.slice(0, 8),
      timeOf(run.started_at),
      ...ifHosts(run.host),
      run.operation,
      run.plan ?? '-',
      run.repository ?? '-',
      run.status,
      durationOf(run) ?? '-',
      run.snapshot_id?.slice(0, 8) ?? '-',
      noteOf(run),
    ]),
  );
}

function noteOf({ error, warnings, details }: LoggedRun): string {
  const [line = ''] = (error ?? warnings[0] ?? details.summary ?? '').split('\n');
  return line.length > 60 ? `${line.slice(0, 59)}…` : line;
}

function sheetOf(run: LoggedRun): string {
  const { stats, decisions, ...details } = run.details;
  const facts: (readonly [string, unknown])[] = [
    ['id', run.id],
    ['operation', run.operation],
    ['plan', run.plan],
    ['repository', run.repository],
    ['host', run.host],
    ['status', run.status],
    ['started', timeOf(run.started_at)],
    ['finished', run.finished_at && `${timeOf(run.finished_at)} (${durationOf(run)})`],
    ['snapshot', run.snapshot_id],
    ['error', run.error],
    ...run.warnings.map((warning) => ['warning', warning] as const),
    ...Object.entries({ ...details, ...stats }),
    ...(decisions ?? []).map(
      ({ id, keep, reasons }) => [keep ? 'keep' : 'remove', `${id} ${reasons.join(', ')}`] as const,
    ),
    ...run.hooks.map(({ condition, name, ok, output }) => {
      return ['hook', `${condition}, ${name}: ${ok ? 'ok' : 'failed'}\n${output}`] as const;
    }),
  ];
  const lines = facts
    .map(([name, value]) => [printable(name.replaceAll('_', ' ')), textOf(value)] as const)
    .filter(([, text]) => text !== '');
  const width = lines.reduce((widest, [name]) => Math.max(widest, name.length + 2), 0);
  return lines
    .map(([name, text]) => name.padEnd(width) + text.replaceAll('\n', `\n${' '.repeat(width)}`))
    .join('\n');
}

function textOf(value: unknown): string {
  if (value == null) return '';
  if (Array.isArray(value)) return value.map(textOf).join('\n');
  return printableLines(typeof value === 'string' ? value.trimEnd() : JSON.stringify(value));
}

/** A row that was edited by hand may hold anything. */
function timeOf(time: string): string {
  return Number.isNaN(Date.parse(time)) ? time : formatTime(time);
}

function durationOf({ started_at, finished_at }: LoggedRun): string | undefined {
  const duration = Date.parse(finished_at ?? '') - Date.parse(started_at);
  return Number.isNaN(duration) ? undefined : formatDuration(Math.max(duration, 0));
}
