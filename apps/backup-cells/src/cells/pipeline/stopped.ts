import { Failure } from '../../modules/errors/failure.js';
import type { RunRecord } from '../../modules/records/run-record.js';

/** Thrown to stop a pipeline at a run that failed or was cancelled. That run's hooks have fired. */
export class PipelineStopped extends Failure {
  constructor(
    readonly run: RunRecord,
    skipped: readonly string[],
  ) {
    const how = run.status === 'failed' ? 'failed' : `was ${run.status}`;
    const rest = skipped.length > 0 ? ` (not run: ${skipped.join(', ')})` : '';
    super(
      run.error_code ?? 'failed',
      `The ${run.operation} in "${run.repository}" ${how}${rest}: ${run.error}`,
    );
  }
}
