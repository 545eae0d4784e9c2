import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

/**
 * Takes a snapshot of a plan in each of its repositories, and answers with a record for each. A
 * backup that fails is no rejection: its record has the status `failed`, or `warning` where a source
 * is missing, unreadable or has shrunk.
 *
 * Rejects with the code `usage` for an unknown plan or repository.
 *
 * @example
 * ```ts
 * import type { Network } from '@cellwork/net';
 * import { RunBackup } from 'backup-cells';
 *
 * declare const network: Network;
 * const records = await network.call(RunBackup, { plan: 'docs' });
 * for (const { repository, status } of records) console.log(repository, status);
 * ```
 */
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
