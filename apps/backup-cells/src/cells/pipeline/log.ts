import { Injectable, Logger } from '@cellwork/di';
import { Sender } from '@cellwork/net';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { createRecord } from '../../modules/records/create-record.js';
import type { PipelineRun } from '../../modules/records/pipeline-run.js';
import { FinishRun, LatestRuns, StartRun } from '../../modules/runs/audit.contract.js';
import { StatusChanged } from '../../modules/runs/events.js';
import { stopperAmong } from '../../modules/runs/outcome.js';

/** Writes a pipeline's own audit record, which it needs when a command, script or hook can fail it. */
@Injectable()
export class PipelineLog {
  #isStarted = false;

  constructor(
    private readonly sender: Sender,
    private readonly logger: Logger,
  ) {}

  /** For a pipeline with commands, so that even one that is killed is known. */
  async start(pipeline: PipelineRun): Promise<void> {
    this.#isStarted = true;
    await this.#send(StartRun, pipeline);
  }

  async finish(pipeline: PipelineRun): Promise<void> {
    const isOwnFailure = hasFailed(pipeline) && !stopperAmong(pipeline.runs);
    if (!this.#isStarted && !isOwnFailure && !(await this.#failedLastTime(pipeline))) return;
    await this.#send(FinishRun, pipeline);
    await this.sender.emit(StatusChanged, {}, { wait: true });
  }

  async #failedLastTime({ plan, pipeline }: PipelineRun): Promise<boolean> {
    const answer = await this.sender
      .call(LatestRuns, { scope: 'local' }, { detached: true })
      .catch(() => undefined);
    return (answer?.runs ?? []).some(
      ({ kind, run }) =>
        kind === 'last' && run.plan === plan && run.details.pipeline === pipeline && hasFailed(run),
    );
  }

  async #send(route: typeof StartRun | typeof FinishRun, ended: PipelineRun): Promise<void> {
    const { pipeline, runs, output: _, ...shared } = ended;
    const stopped_by = hasFailed(ended) ? stopperAmong(runs)?.id : undefined;
    const details = { pipeline, stopped_by, summary: `the pipeline ${pipeline}` };
    const record = createRecord({ ...shared, operation: 'pipeline', details });
    await this.sender
      .call(route, record, { detached: true })
      .catch((error: unknown) =>
        this.logger.error(`Run ${record.id} is not in the audit log: ${failureOf(error).message}`),
      );
  }
}

function hasFailed({ status }: { status: string }): boolean {
  return status === 'failed' || status === 'interrupted';
}
