import { count, formatBytes, formatDuration, printable, printableLines } from '../text/format.js';
import type { HookEvent } from './hook-event.js';
import type { RunStatus } from './run-record.js';

const shownWarnings = 10;

const outcomes: Record<RunStatus, string> = {
  running: 'started',
  success: 'succeeded',
  warning: 'ended with warnings',
  failed: 'failed',
  cancelled: 'was cancelled',
  interrupted: 'was interrupted',
};

const happenings: Record<string, string> = {
  digest: 'Backup digest',
  vault_snapshot: 'A snapshot arrived',
  vault_delete_refused: 'A deletion was refused',
  vault_quota_full: 'A quota is full',
};

/** One line that says what happened, and where. */
export function headline(event: HookEvent): string {
  const { operation, pipeline, plan, repository, status, host } = event;
  if (event.test) return `Test notification from backup-cells on ${host}`;
  const subject = plan ?? repository;
  const of = subject ? ` of ${subject}` : '';
  if (!status) return `${happenings[event.condition] ?? `Backup${of} is overdue`} on ${host}`;
  const what = operation
    ? operation[0]!.toUpperCase() + operation.slice(1)
    : `Pipeline ${pipeline}`;
  return `${what}${of} ${outcomes[status]} on ${host}`;
}

/** The default text of a notification. What matters most comes first, as a service may cut the end. */
export function summary(event: HookEvent): string {
  const { error, warnings, message, plan, repository, snapshot_id, status, run } = event;
  if (event.test) return `${headline(event)}\nNo backup was run.`;
  const stats = run?.details.stats;
  const more = warnings.length - shownWarnings;
  return [
    headline(event),
    error && error !== message && `${status === 'cancelled' ? 'Reason' : 'Error'}: ${error}`,
    ...warnings.slice(0, shownWarnings).map((warning) => `Warning: ${printable(warning)}`),
    more > 0 && `And ${count(more, 'more warning')}.`,
    !stats && message,
    ...event.runs.map((step) => `${step.operation} in ${step.repository}: ${step.status}`),
    plan && repository && `Repository: ${repository}`,
    snapshot_id && `Snapshot: ${snapshot_id.slice(0, 8)}`,
    run?.details.skipped && 'Nothing had changed, so no snapshot was taken.',
    stats &&
      `Read: ${count(stats.total_files_processed, 'file')}, ${formatBytes(stats.total_bytes_processed)}` +
        ` (${stats.files_new} new, ${stats.files_changed} changed)`,
    stats && `Added: ${formatBytes(stats.data_added)}`,
    status && status !== 'running' && `Took: ${formatDuration(event.duration * 1000)}`,
    `Time: ${event.time.slice(0, 19).replace('T', ' ')} UTC`,
  ]
    .filter((line) => typeof line === 'string' && line !== '')
    .map((line) => printableLines(String(line)))
    .join('\n');
}
