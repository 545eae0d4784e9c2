import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

export const RunCopy = defineRoute('Copy:Run', {
  description: "Bring a plan's copies up to date. A plan with no copies gives no records.",
  request: z.strictObject({
    plan: z.string(),
    /** One of the plan's copies or, for a single time, any other repository. */
    to: z.string().optional(),
    from: z.string().optional(),
    host: z.string().optional(),
    tags: z.array(z.string()).optional(),
    snapshots: z.array(z.string()).optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
