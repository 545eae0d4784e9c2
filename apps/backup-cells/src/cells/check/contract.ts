import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

/**
 * Runs `restic check` on a repository, and answers with the run's record. Damage is no rejection: the
 * record then has the status `failed` and the `error_code` `damaged`.
 *
 * Rejects with status 400 for an unknown name, a bad subset, or both read options at once.
 *
 * @example
 * ```ts
 * import type { Network } from '@cellwork/net';
 * import { RunCheck } from 'backup-cells';
 *
 * declare const network: Network;
 * const [run] = await network.call(RunCheck, { repository: 'local', read_data_subset: '5%' });
 * if (run?.error_code === 'damaged') console.error(run.error);
 * ```
 */
export const RunCheck = defineRoute('Check:Run', {
  description: "Check a repository. Without a read option, the repository's settings decide.",
  request: z.strictObject({
    repository: z.string(),
    /** The plan on whose behalf it is checked, for the record and the hooks. */
    plan: z.string().optional(),
    /** Read all the data, and not only the repository's structure. */
    read_data: z.boolean().optional(),
    /** Read a part of the data: `2/5`, `10%` or `500M`. */
    read_data_subset: z.string().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});

/**
 * A test restore: restores a random sample of a plan's last sound snapshot to a scratch folder, and
 * compares it with the live files. Answers with one record for each repository; a drill that fails
 * is a record with the status `failed`.
 *
 * Rejects with status 400 for an unknown plan, or a repository that the plan does not use.
 */
export const RunDrill = defineRoute('Check:Drill', {
  description: "Restore a sample of a plan's snapshot, and compare it with the live files.",
  request: z.strictObject({
    plan: z.string(),
    /** Only this repository, which may be a copy. Default: each that the plan backs up to. */
    repository: z.string().optional(),
    /** Restore every file, and not a sample. Default: the plan's `drill.all`. */
    all: z.boolean().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
