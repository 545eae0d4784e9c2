import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecord, runRecords } from '../../runs/record.js';

/** How a pipeline went. It fails when one of its runs does, and also when a command or script does. */
export const pipelineRun = runRecord
  .pick({
    id: true,
    host: true,
    status: true,
    started_at: true,
    finished_at: true,
    error: true,
    error_code: true,
    hooks: true,
  })
  .extend({
    plan: z.string(),
    pipeline: z.string(),
    runs: runRecords,
    /** The end of what its commands or its script printed. */
    output: z.string(),
  });
export type PipelineRun = z.infer<typeof pipelineRun>;

/** A line that a command or a script has printed, with secrets masked. */
const outputLine = z.object({ plan: z.string(), output: z.string() });

export const RunPipeline = defineRoute('Pipeline:Run', {
  description: "Runs a pipeline for a plan: the named one, else the plan's own, else the default.",
  request: z.object({ plan: z.string(), pipeline: z.string().optional() }),
  response: pipelineRun,
  progress: z.union([runProgress, outputLine]),
});

/** The cells whose services a pipeline may call. */
export const pipelineCells = ['Pipeline', 'Backup', 'Forget', 'Check', 'Copy', 'Restore'];
