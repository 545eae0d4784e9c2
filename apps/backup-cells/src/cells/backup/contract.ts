import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

export const RunBackup = defineRoute('Backup:Run', {
  description: 'Take a snapshot of a plan, in each of its repositories.',
  request: z.strictObject({
    plan: z.string(),
    repository: z.string().optional(),
    /** Take the sources' present size as their normal one. */
    accept_shrinkage: z.boolean().optional(),
    /** Sources that have left the plan, by path or dump name. Their snapshots may now age out. */
    drop_sources: z.array(z.string()).optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
