import type { z } from 'zod';
import { loggedRun, type LoggedRun } from '../../../modules/records/run-record.js';
import type { BackupLogRecord } from './backup-log.record.js';

export function rowOf(run: LoggedRun): BackupLogRecord {
  return {
    ...run,
    warnings: JSON.stringify(run.warnings),
    details: JSON.stringify(run.details),
    hooks: JSON.stringify(run.hooks),
    position: null,
    previous_id: null,
    previous_hash: null,
    hash: null,
  };
}

/** Reads any row: one that was edited by hand must not take the whole list down. */
export function runOf(row: BackupLogRecord): LoggedRun {
  const { shape } = loggedRun;
  const unreadable: string[] = [];
  const read = <T>(column: string, schema: z.ZodType<T>, value: unknown, fallback: T): T => {
    const result = schema.safeParse(value);
    if (!result.success) unreadable.push(`The column ${column} of this row cannot be read.`);
    return result.success ? result.data : fallback;
  };
  const run = {
    id: row.id,
    operation: row.operation,
    plan: row.plan,
    repository: row.repository,
    host: row.host,
    status: read('status', shape.status, row.status, 'failed'),
    started_at: row.started_at,
    finished_at: row.finished_at,
    snapshot_id: row.snapshot_id,
    error: row.error,
    error_code: read('error_code', shape.error_code, row.error_code, 'failed'),
    warnings: read('warnings', shape.warnings, json(row.warnings), []),
    details: read('details', shape.details, json(row.details), {}),
    hooks: read('hooks', shape.hooks, json(row.hooks), []),
  };
  run.warnings.push(...unreadable);
  return run;
}

function json(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
