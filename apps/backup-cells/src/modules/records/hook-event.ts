import type { Condition } from './conditions.js';
import type { PipelineRun } from './pipeline-run.js';
import type { Operation, RunRecord, RunStatus } from './run-record.js';

/** What a hook is told. A command reads exactly this, as JSON. */
export interface HookEvent {
  version: 1;
  condition: Condition;
  /** The id of the run or pipeline: the same at its start and its end. */
  id: string;
  time: string;
  host: string;
  plan: string | null;
  repository: string | null;
  operation: Operation | null;
  pipeline: string | null;
  status: RunStatus | null;
  /** In seconds. */
  duration: number;
  snapshot_id: string | null;
  error: string | null;
  warnings: string[];
  message: string | null;
  fields: Record<string, string | number | boolean | null>;
  /** The operation's record or, for a pipeline, that of its last backup. */
  run: RunRecord | null;
  /** A pipeline's records. */
  runs: RunRecord[];
  /** Only in what `notify test` sends. */
  test?: true;
}

export function createEvent(
  known: Pick<HookEvent, 'condition' | 'id' | 'host'> & Partial<HookEvent>,
): HookEvent {
  return {
    version: 1,
    time: new Date().toISOString(),
    plan: null,
    repository: null,
    operation: null,
    pipeline: null,
    status: null,
    duration: 0,
    snapshot_id: null,
    error: null,
    warnings: [],
    message: null,
    fields: {},
    run: null,
    runs: [],
    ...known,
  };
}

export function eventOfRun(condition: Condition, run: RunRecord): HookEvent {
  const { repository, operation, snapshot_id, warnings } = run;
  return createEvent({
    ...shared(condition, run),
    repository,
    operation,
    snapshot_id,
    warnings,
    message: run.details.summary ?? null,
    run,
  });
}

export function eventOfPipeline(condition: Condition, pipeline: PipelineRun): HookEvent {
  const backup = pipeline.runs.findLast(({ operation }) => operation === 'backup');
  return createEvent({
    ...shared(condition, pipeline),
    pipeline: pipeline.pipeline,
    snapshot_id: backup?.snapshot_id ?? null,
    warnings: pipeline.runs.flatMap(({ warnings }) => warnings),
    run: backup ?? null,
    runs: pipeline.runs,
  });
}

function shared(condition: Condition, run: RunRecord | PipelineRun) {
  const { id, host, plan, status, error, started_at, finished_at } = run;
  const elapsed = (finished_at ? Date.parse(finished_at) : Date.now()) - Date.parse(started_at);
  return { condition, id, host, plan, status, error, duration: Math.max(elapsed || 0, 0) / 1000 };
}

export type Level = 'start' | 'success' | 'info' | 'warning' | 'error';

/** How good or bad an event is, for the services that show or act on that. */
export function levelOf({ status, condition, test }: HookEvent): Level {
  if (test) return 'info';
  if (status === 'running') return 'start';
  if (status === 'success' || status === 'warning') return status;
  if (status === 'cancelled' || condition === 'digest') return 'info';
  if (condition === 'vault_snapshot') return 'success';
  return condition === 'vault_delete_refused' ? 'warning' : 'error';
}

/** The event as it stands once a fatal hook has failed. */
export function asFailed(event: HookEvent, error: string): HookEvent {
  const failed = { status: 'failed', error } as const;
  const { run, operation } = event;
  return {
    ...event,
    ...failed,
    run: run && operation ? { ...run, ...failed, error_code: 'failed' } : run,
  };
}
