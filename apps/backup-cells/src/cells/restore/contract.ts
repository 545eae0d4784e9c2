import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runRecords } from '../../modules/records/run-record.js';

const choice = {
  plan: z.string(),
  /** Default: the plan's first. */
  repository: z.string().optional(),
  /** Default: this machine. */
  host: z.string().optional(),
  /** An id, or `latest`. Default: the last sound snapshot. */
  snapshot: z.string().optional(),
  at: z.iso.datetime({ offset: true }).optional(),
};

// These name paths and commands of this machine, so no gateway or transport should expose them.

/** Restores a plan's last sound snapshot, or a chosen one, into the folder `to`. */
export const RunRestore = defineRoute('Restore:Run', {
  description: 'Restore a snapshot into a folder.',
  request: z.strictObject({
    ...choice,
    to: z.string().startsWith('/'),
    include: z.array(z.string().min(1)).default([]),
    exclude: z.array(z.string().min(1)).default([]),
    verify: z.boolean().default(true),
    /** Allow a folder that is not empty. */
    force: z.boolean().optional(),
    overwrite: z.enum(['always', 'if-changed', 'if-newer', 'never']).optional(),
    sparse: z.boolean().optional(),
    dry_run: z.boolean().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});

export const RestoreDump = defineRoute('Restore:Dump', {
  description: "Feed one of a plan's dumps to a shell command.",
  request: z.strictObject({
    ...choice,
    /** Needed where the plan has several. */
    dump: z.string().optional(),
    command: z.string().min(1),
    cwd: z.string().optional(),
  }),
  response: runRecords,
  progress: runProgress,
});

export const RestoreVolumes = defineRoute('Restore:Volumes', {
  description: 'Restore each Docker volume that exists here and in a snapshot, beside its data.',
  request: z.strictObject(choice),
  response: runRecords,
  progress: runProgress,
});
