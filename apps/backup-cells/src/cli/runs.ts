import type { RunRecord } from '../modules/records/run-record.js';
import { exitCodeOfRuns, worstExitCode } from '../modules/runs/outcome.js';
import { formatDuration, formatTime, printable } from '../modules/text/format.js';
import type { Invocation } from './invocation.js';
import { table } from './table.js';

/** The cells that every operation needs beside its own. */
export const operationCells = ['Audit', 'Hooks', 'Metrics'];

/** Works through the items, of which one that fails does not stop the rest, and gives the exit code. */
export async function runEach<T>(
  invocation: Invocation,
  items: readonly T[],
  perform: (item: T) => Promise<RunRecord[]>,
): Promise<number> {
  const records: RunRecord[] = [];
  const errors: unknown[] = [];
  for (const item of items) {
    if (invocation.signal.aborted) break;
    try {
      const done = await perform(item);
      for (const record of done) reportRun(invocation, record);
      records.push(...done);
    } catch (error) {
      errors.push(error);
    }
  }
  // With no run at all, the JSON document is the error.
  if (records.length > 0 || errors.length === 0) invocation.print(records, () => '');
  return worstExitCode([
    exitCodeOfRuns(records),
    ...errors.map((error) => invocation.fail(error)),
    invocation.signal.aborted ? 130 : 0,
  ]);
}

/** The outcome goes to standard output, and what went wrong to standard error. */
export function reportRun(invocation: Invocation, record: RunRecord): void {
  if (!invocation.options.json) process.stdout.write(`${describeRun(record)}\n`);
  for (const warning of record.warnings) invocation.tell(`warning: ${warning}`);
  if (record.error) invocation.tell(record.error);
}

function describeRun(record: RunRecord): string {
  const { operation, plan, repository, status, snapshot_id, details } = record;
  const subject = plan ? `${plan} (${repository})` : repository;
  const took = Date.parse(record.finished_at ?? record.started_at) - Date.parse(record.started_at);
  const facts = [
    snapshot_id && `snapshot ${snapshot_id.slice(0, 8)}`,
    details.summary,
    details.cleared_locks && `cleared the lock of a dead process`,
  ].filter(Boolean);
  const line = printable(
    [`${operation} ${subject}: ${status} in ${formatDuration(took)}`, ...facts].join('; '),
  );
  if (!details.decisions?.length) return line;
  const rows = details.decisions.map(({ id, time, keep, reasons }) => [
    id.slice(0, 8),
    formatTime(time),
    keep ? 'keep' : 'remove',
    reasons.join(', '),
  ]);
  return `${table(['SNAPSHOT', 'TIME', 'ACTION', 'WHY'], rows)}\n${line}`;
}
