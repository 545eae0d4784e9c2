import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

/**
 * Copies the snapshots that a plan's copies lack, with `restic copy`. Answers with one record for each
 * copy; one that fails is a record with the status `failed`.
 *
 * Rejects with status 400 for an unknown name, or a repository copied to itself.
 */
export const RunCopy = defineRoute('Copy:Run', {
  description: "Bring a plan's copies up to date. A plan with no copies gives no records.",
  request: z.strictObject({
    plan: z.string(),
    /** One of the plan's copies or, for a single time, any other repository. */
    to: z.string().optional(),
    /** Default: the copy's `from`, or else the plan's first repository. */
    from: z.string().optional(),
    /** Whose snapshots to copy. Default: this machine's. */
    host: z.string().optional(),
    /** Only snapshots with one of these tags. */
    tags: z.array(z.string()).optional(),
    /** Only these ids, whatever their plan, host and tags. */
    snapshots: z.array(z.string()).optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
