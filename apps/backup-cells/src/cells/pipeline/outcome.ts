import { Failure } from '../../runs/failure.js';
import { exitCodeOfFailure, exitCodeOfRuns, worstExitCode } from '../../runs/outcome.js';
import type { RunRecord } from '../../runs/record.js';
import type { PipelineRun } from './contract.js';

/** Ends a pipeline at a run that did not go through. That run has told the hooks of itself. */
export class Halt extends Failure {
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

/** The run that a pipeline must stop for. A warning is no reason to. */
export function stopperAmong(runs: readonly RunRecord[]): RunRecord | undefined {
  return (
    runs.find(({ status }) => status === 'failed') ??
    runs.find(({ status }) => status !== 'success' && status !== 'warning')
  );
}

export function exitCodeOfPipeline({ runs, status, error_code }: PipelineRun): number {
  const isDone = status === 'success' || status === 'warning';
  return worstExitCode([
    exitCodeOfRuns(runs),
    isDone ? 0 : exitCodeOfFailure(error_code ?? 'failed'),
  ]);
}
