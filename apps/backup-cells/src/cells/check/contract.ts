import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

export const RunCheck = defineRoute('Check:Run', {
  description: "Check a repository. Without a read option, the repository's settings decide.",
  request: z.strictObject({
    repository: z.string(),
    /** The plan on whose behalf it is checked, for the record and the hooks. */
    plan: z.string().optional(),
    read_data: z.boolean().optional(),
    read_data_subset: z.string().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});

export const RunDrill = defineRoute('Check:Drill', {
  description: "Restore a sample of a plan's snapshot, and compare it with the live files.",
  request: z.strictObject({
    plan: z.string(),
    repository: z.string().optional(),
    all: z.boolean().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});
