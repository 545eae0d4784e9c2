import { z } from 'zod';
import { runRecord, runRecords } from './run-record.js';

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
