import type { Command } from 'commander';
import { pipelineCells, RunPipeline } from '../../cells/pipeline/contract.js';
import type { PipelineRun } from '../../modules/records/pipeline-run.js';
import { exitCodeOfPipeline, stopperAmong, worstExitCode } from '../../modules/runs/outcome.js';
import { action } from '../command.js';
import { connect } from '../connect.js';
import type { Invocation } from '../invocation.js';
import { operationCells, reportRun } from '../runs.js';

export function runCommand(command: Command): void {
  command
    .argument('[plans...]', 'default: all of them')
    .option('-p, --pipeline <name>', 'a pipeline of the config, or a script in pipelines/')
    .action(action(run));
}

async function run(
  invocation: Invocation,
  names: string[],
  options: { pipeline?: string },
): Promise<number> {
  const cells = await connect(invocation, [...pipelineCells, ...operationCells]);
  const done: PipelineRun[] = [];
  const errors = new Map<string, unknown>();
  for (const plan of await cells.plans(names)) {
    if (invocation.signal.aborted) break;
    try {
      const pipeline = await cells.call(RunPipeline, { plan, pipeline: options.pipeline });
      reportPipeline(invocation, pipeline);
      done.push(pipeline);
    } catch (error) {
      errors.set(String(error), error);
    }
  }
  // With no pipeline at all, the JSON document is the error.
  if (done.length > 0 || errors.size === 0)
    invocation.print(
      done.flatMap(({ runs }) => runs),
      () => '',
    );
  return worstExitCode([
    ...done.map(exitCodeOfPipeline),
    ...[...errors.values()].map((error) => invocation.fail(error)),
    invocation.signal.aborted ? 130 : 0,
  ]);
}

/** The cause of a stop is told once, in the pipeline's message. */
export function reportPipeline(invocation: Invocation, pipeline: PipelineRun): void {
  const stopper = stopperAmong(pipeline.runs);
  for (const run of pipeline.runs)
    reportRun(invocation, run === stopper ? { ...run, error: null } : run);
  if (pipeline.error) invocation.tell(`Plan "${pipeline.plan}" stopped. ${pipeline.error}`);
}
