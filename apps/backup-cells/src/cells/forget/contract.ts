import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

/**
 * Removes the snapshots that a plan's retention does not keep, and answers with a record for each
 * repository. Where a repository has `prune.after_forget`, the record of its prune follows. With
 * `dry_run`, nothing is removed and `details.decisions` gives each snapshot's reason.
 *
 * Rejects with the code `usage` for an unknown plan or repository.
 */
export const RunForget = defineRoute('Forget:Run', {
  description: "Apply a plan's retention, in each repository that holds its snapshots.",
  request: z.strictObject({
    plan: z.string(),
    repository: z.string().optional(),
    dry_run: z.boolean().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});

/**
 * Runs `restic prune`, which locks the whole repository, and answers with the run's record.
 *
 * Rejects with the code `usage` for an unknown repository.
 */
export const RunPrune = defineRoute('Forget:Prune', {
  description: 'Free the space that no snapshot uses.',
  request: z.strictObject({ repository: z.string() }),
  response: runRecords,
  progress: runProgress,
});

export const RunPurge = defineRoute('Forget:Purge', {
  description: "Remove all of a plan's snapshots from one repository.",
  request: z.strictObject({
    plan: z.string(),
    repository: z.string(),
    host: z.string().optional(),
    /** The plan's name once more. Without it nothing is removed. */
    confirm: z.string().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
