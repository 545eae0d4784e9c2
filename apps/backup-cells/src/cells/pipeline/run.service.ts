import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { Logger } from '@cellwork/di';
import { Sender, Service, type RequestOf } from '@cellwork/net';
import { Config, type Plan } from '../../modules/config/config.js';
import { hasOwnCommands, type Pipeline, type Step } from '../../modules/config/schema/pipeline.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure, messageOf } from '../../modules/errors/failure.js';
import type { PipelineRun } from '../../modules/records/pipeline-run.js';
import { waitForLock, type FileLock } from '../../modules/state/file-lock.js';
import { Host } from '../../modules/state/host.js';
import { RunPipelineEndHooks, RunPipelineStartHooks } from '../hooks/contract.js';
import { RunPipeline } from './contract.js';
import { enclosingPipelines } from './environment.js';
import { findPipeline } from './find.js';
import { PipelineLog } from './log.js';
import { Scripts } from './scripts.js';
import { Steps } from './steps.js';
import { PipelineStopped } from './stopped.js';

type Outcome = Pick<PipelineRun, 'status' | 'error' | 'error_code'>;

@Service({ scope: 'publish', route: RunPipeline })
export class PipelineService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly steps: Steps,
    private readonly scripts: Scripts,
    private readonly log: PipelineLog,
    private readonly sender: Sender,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {}

  async handle(body: RequestOf<typeof RunPipeline>): Promise<PipelineRun> {
    const plan = this.config.plan(body.plan);
    const name = body.pipeline ?? plan.pipeline;
    const enclosing = enclosingPipelines(this.config, plan);
    if (enclosing.includes(name)) throw new Failure('usage', `The pipeline "${name}" runs itself.`);
    const record: PipelineRun = {
      id: randomUUID(),
      plan: plan.name,
      pipeline: name,
      host: this.host.name,
      status: 'running',
      started_at: new Date().toISOString(),
      finished_at: null,
      error: null,
      error_code: null,
      runs: this.steps.runs,
      hooks: [],
      output: '',
    };
    // A script that has lost its x bit fails like any other, so that the hooks hear of it.
    const pipeline = await findPipeline(this.config, name).catch((error: unknown) => {
      if (failureOf(error).code === 'usage' && name !== plan.pipeline) throw error;
      return failureOf(error);
    });

    let lock: FileLock | undefined;
    try {
      if (enclosing.length === 0) lock = await this.#lockPlan(plan);
    } catch (error) {
      if (!this.signal.aborted) throw error;
      return this.#conclude(record, this.#outcomeOf(error));
    }
    try {
      if (!(pipeline instanceof Failure) && hasOwnCommands(pipeline)) await this.log.start(record);
      const outcome = await this.#perform(record, plan, pipeline).catch((error: unknown) =>
        this.#outcomeOf(error),
      );
      const ended = await this.#endHooks(this.#conclude(record, outcome));
      await this.log.finish(ended);
      return ended;
    } finally {
      lock?.release();
    }
  }

  /** Two pipelines of a plan at once would start a service that the other has just stopped. */
  #lockPlan({ name }: Plan): Promise<FileLock> {
    const path = join(this.config.stateDir, 'locks', `pipeline-${name}.lock`);
    return waitForLock(path, this.signal, () =>
      this.logger.info(`Waiting for another pipeline of plan "${name}".`),
    );
  }

  async #perform(record: PipelineRun, plan: Plan, pipeline: Pipeline | Failure): Promise<Outcome> {
    const start = await this.sender.call(
      RunPipelineStartHooks,
      { pipeline: record },
      { waitOnCancel: true },
    );
    record.hooks.push(...start.results);
    this.signal.throwIfAborted();
    if (start.decision === 'cancel')
      return { status: 'cancelled', error: start.reason, error_code: null };
    if (start.decision === 'fail') throw new Failure('failed', start.reason ?? 'A hook failed.');
    if (pipeline instanceof Failure) throw pipeline;

    if ('script' in pipeline) await this.scripts.script(plan, record.pipeline, pipeline.script);
    else await this.#runSteps(plan, record.pipeline, pipeline.steps);
    const hasWarned = record.runs.some(({ status }) => status === 'warning');
    return { status: hasWarned ? 'warning' : 'success', error: null, error_code: null };
  }

  async #runSteps(plan: Plan, pipeline: string, steps: readonly Step[]): Promise<void> {
    const names = steps.map((step) =>
      typeof step === 'string' ? step : step.check ? 'check' : 'a command',
    );
    for (const [index, step] of steps.entries()) {
      const rest = names.slice(index + 1);
      if (typeof step === 'string') await this.steps.perform(plan, { operation: step }, rest);
      else if (step.check)
        await this.steps.perform(plan, { operation: 'check', options: step.check }, rest);
      else {
        const problem = await this.scripts.command(plan, pipeline, step.command!, step.timeout);
        if (problem) throw new Failure('failed', `The command of step ${index + 1} ${problem}`);
      }
    }
  }

  #outcomeOf(error: unknown): Outcome {
    const { aborted, reason } = this.signal;
    if (aborted && messageOf(reason) === 'cancelled') {
      return { status: 'cancelled', error: 'Cancelled on request.', error_code: null };
    }
    if (aborted) return { status: 'interrupted', error: 'Interrupted.', error_code: 'interrupted' };
    if (error instanceof PipelineStopped) {
      return { status: error.run.status, error: error.message, error_code: error.run.error_code };
    }
    const { message, code } = failureOf(error);
    return { status: 'failed', error: this.config.secrets.redact(message), error_code: code };
  }

  #conclude(record: PipelineRun, outcome: Outcome): PipelineRun {
    return {
      ...record,
      ...outcome,
      finished_at: new Date().toISOString(),
      output: String(this.scripts.transcript),
    };
  }

  async #endHooks(pipeline: PipelineRun): Promise<PipelineRun> {
    const { error, results } = await this.sender.call(
      RunPipelineEndHooks,
      { pipeline },
      { detached: true },
    );
    const ended = { ...pipeline, hooks: [...pipeline.hooks, ...results] };
    if (!error) return ended;
    if (ended.error) return { ...ended, error: `${ended.error}\n${error}` };
    return { ...ended, status: 'failed', error, error_code: 'failed' };
  }
}
