import { Injectable } from '@cellwork/di';
import { Sender, type InputOf, type Route } from '@cellwork/net';
import type { Plan } from '../../modules/config/config.js';
import type { RunProgress, RunRecord } from '../../modules/records/run-record.js';
import { stopperAmong } from '../../modules/runs/outcome.js';
import { RunBackup } from '../backup/contract.js';
import { RunCheck, RunDrill } from '../check/contract.js';
import { RunCopy } from '../copy/contract.js';
import { RunForget, RunPrune } from '../forget/contract.js';
import { RunRestore } from '../restore/contract.js';
import { PipelineStopped } from './stopped.js';

type Options<R extends Route> = Omit<InputOf<R>, 'plan' | 'repository'>;

/** An operation, with the little that a pipeline may choose. All else comes from the config. */
export type StepRequest =
  | { operation: 'backup' | 'forget' | 'prune' | 'copy' | 'drill' }
  | { operation: 'check'; options?: Options<typeof RunCheck> }
  | { operation: 'restore'; options: Options<typeof RunRestore> };

/** Performs a pipeline's operations, passing on progress and cancellation, and keeps their records. */
@Injectable()
export class Steps {
  readonly runs: RunRecord[] = [];

  constructor(
    private readonly sender: Sender,
    private readonly signal: AbortSignal,
  ) {}

  /** Throws a PipelineStopped where the pipeline must not go on to `rest`. */
  async perform(plan: Plan, request: StepRequest, rest: readonly string[] = []): Promise<void> {
    const first = this.runs.length;
    for (const call of this.#calls(plan, request)) {
      if (!this.signal.aborted) this.runs.push(...(await call()));
    }
    const stopper = stopperAmong(this.runs.slice(first));
    if (stopper) throw new PipelineStopped(stopper, rest);
    this.signal.throwIfAborted();
  }

  #calls(
    { name: plan, repository: repositories, copy }: Plan,
    request: StepRequest,
  ): (() => Promise<RunRecord[]>)[] {
    const { sender } = this;
    const how = {
      waitOnCancel: true,
      onProgress: (progress: RunProgress) => sender.progress(progress),
    };
    switch (request.operation) {
      case 'backup':
        return [() => sender.call(RunBackup, { plan }, how)];
      case 'forget':
        return [() => sender.call(RunForget, { plan }, how)];
      case 'prune':
        return repositories.map((repository) => () => sender.call(RunPrune, { repository }, how));
      case 'check':
        return repositories.map(
          (repository) => () =>
            sender.call(RunCheck, { ...request.options, plan, repository }, how),
        );
      case 'copy':
        // One pipeline serves many plans, and not all of them have copies.
        return copy.length > 0 ? [() => sender.call(RunCopy, { plan }, how)] : [];
      case 'drill':
        return [() => sender.call(RunDrill, { plan }, how)];
      case 'restore':
        return [() => sender.call(RunRestore, { ...request.options, plan }, how)];
    }
  }
}
