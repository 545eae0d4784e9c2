import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { pipelineRun } from '../../modules/records/pipeline-run.js';
import { runProgress } from '../../modules/records/run-record.js';

/** A line that a command or a script has printed, with secrets masked. */
const outputLine = z.object({ plan: z.string(), output: z.string() });

/**
 * Runs a pipeline for a plan; the default one is backup, forget, check. It stops at the first step that
 * fails, and answers with its own `status` and `error`, and each step's record in `runs`.
 *
 * Rejects with status 400 for an unknown plan or pipeline.
 */
export const RunPipeline = defineRoute('Pipeline:Run', {
  description: "Runs a pipeline for a plan: the named one, else the plan's own, else the default.",
  request: z.object({ plan: z.string(), pipeline: z.string().optional() }),
  response: pipelineRun,
  progress: z.union([runProgress, outputLine]),
});

/** The cells whose services a pipeline may call. */
export const pipelineCells = ['Pipeline', 'Backup', 'Forget', 'Check', 'Copy', 'Restore'];
