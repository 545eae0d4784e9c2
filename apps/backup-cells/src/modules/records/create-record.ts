import { randomUUID } from 'node:crypto';
import type { LoggedRun } from './run-record.js';

/** The record of a run that starts now. Given any status but `running`, it has also ended. */
export function createRecord<Name extends string>(
  known: Partial<LoggedRun> & { operation: Name; host: string },
): LoggedRun & { operation: Name } {
  const {
    operation,
    host,
    status = 'running',
    started_at = new Date().toISOString(),
    ...rest
  } = known;
  return {
    id: randomUUID(),
    operation,
    plan: null,
    repository: null,
    host,
    status,
    started_at,
    finished_at: status === 'running' ? null : started_at,
    snapshot_id: null,
    error: null,
    error_code: null,
    warnings: [],
    details: {},
    hooks: [],
    ...rest,
  };
}
