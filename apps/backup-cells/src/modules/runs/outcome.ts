import type { FailureCode } from '../errors/failure.js';
import type { PipelineRun } from '../records/pipeline-run.js';
import type { RunRecord } from '../records/run-record.js';

const exitCodes: Record<FailureCode, number> = {
  failed: 1,
  no_restic: 1,
  damaged: 1,
  network: 1,
  timeout: 1,
  usage: 2,
  config: 2,
  no_repository: 10,
  locked: 11,
  wrong_password: 12,
  interrupted: 130,
};

const bestToWorst = [0, 3, 1, 2, 11, 10, 12, 130];

export function exitCodeOfFailure(code: FailureCode): number {
  return exitCodes[code];
}

export function worstExitCode(codes: readonly number[]): number {
  return bestToWorst.findLast((code) => codes.includes(code)) ?? 0;
}

export function exitCodeOfRuns(
  records: readonly Pick<RunRecord, 'status' | 'error_code'>[],
): number {
  return worstExitCode(
    records.map(({ status, error_code }) => {
      if (status === 'success') return 0;
      if (status === 'warning') return 3;
      return status === 'interrupted' ? 130 : exitCodes[error_code ?? 'failed'];
    }),
  );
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
