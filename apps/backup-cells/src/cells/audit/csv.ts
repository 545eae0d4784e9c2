import type { LoggedRun } from '../../modules/records/run-record.js';

type Cell = string | number | boolean | null | undefined;

const columns: Record<string, (run: LoggedRun) => Cell> = {
  id: (run) => run.id,
  operation: (run) => run.operation,
  plan: (run) => run.plan,
  repository: (run) => run.repository,
  host: (run) => run.host,
  status: (run) => run.status,
  started_at: (run) => run.started_at,
  finished_at: (run) => run.finished_at,
  snapshot_id: (run) => run.snapshot_id,
  error: (run) => run.error,
  error_code: (run) => run.error_code,
  warnings: (run) => run.warnings.join('\n'),
  summary: (run) => run.details.summary,
  sound: (run) => run.details.sound,
  files: ({ details }) => details.stats?.total_files_processed ?? details.files,
  bytes: ({ details }) => details.stats?.total_bytes_processed ?? details.bytes,
  added_bytes: (run) => run.details.stats?.data_added,
};

export const csvHeader = `${Object.keys(columns).join(',')}\r\n`;

export function csvLine(run: LoggedRun): string {
  const cells = Object.values(columns).map((read) => csvCell(read(run)));
  return `${cells.join(',')}\r\n`;
}

/**
 * A spreadsheet runs a cell that starts with one of `= + - @`, so an apostrophe goes before it. One
 * that splits at semicolons or tabs does not see our quotes, and starts a cell after those too.
 */
function csvCell(value: Cell): string {
  if (typeof value !== 'string') return String(value ?? '');
  const text = value
    .replace(/[^\P{Cc}\t\r\n]/gu, '\uFFFD')
    .replace(/(^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])/g, "$1'")
    .replace(/^[\t\r\n]/, "'$&");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
