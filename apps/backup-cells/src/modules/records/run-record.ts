import { z } from 'zod';
import { failureCodes } from '../errors/failure.js';

export const operation = z.enum(['backup', 'forget', 'prune', 'check', 'restore', 'drill', 'copy']);
export type Operation = z.infer<typeof operation>;

export const runStatus = z.enum([
  'running',
  'success',
  'warning',
  'failed',
  'cancelled',
  'interrupted',
]);
export type RunStatus = z.infer<typeof runStatus>;

export const backupStats = z.object({
  files_new: z.number(),
  files_changed: z.number(),
  files_unmodified: z.number(),
  dirs_new: z.number(),
  dirs_changed: z.number(),
  dirs_unmodified: z.number(),
  data_blobs: z.number(),
  tree_blobs: z.number(),
  data_added: z.number(),
  total_files_processed: z.number(),
  total_bytes_processed: z.number(),
  total_duration: z.number(),
});
export type BackupStats = z.infer<typeof backupStats>;

const retentionDecision = z.object({
  id: z.string(),
  time: z.string(),
  keep: z.boolean(),
  reasons: z.array(z.string()),
});
export type RetentionDecision = z.infer<typeof retentionDecision>;

/** Damage that is not yet shown to be gone. */
const damage = z.object({
  repository_id: z.string().nullable(),
  /** What found it first, and when. */
  operation: z.string(),
  found_at: z.string(),
  packs: z.array(z.string().regex(/^[\da-f]{64}$/)),
  /** Where no pack was named: a bit, in hex, for each first byte of a pack's id yet to be read. */
  unread: z.string().regex(/^[\da-f]{1,64}$/),
});
export type Damage = z.infer<typeof damage>;

/** What an operation found or did. Loose, so that a record of a later version keeps its fields. */
const runDetails = z.looseObject({
  /** backup: every source was there and was read. */
  sound: z.boolean().optional(),
  stats: backupStats.optional(),
  /** backup: nothing had changed, so no snapshot was taken. */
  skipped: z.boolean().optional(),
  /** forget: the snapshots removed or, in a run that did not finish, about to be. */
  removed: z.array(z.string()).optional(),
  /** The earlier ids of those among them that had been copied or tagged anew. */
  removed_originals: z.array(z.string()).optional(),
  kept: z.number().optional(),
  dry_run: z.boolean().optional(),
  decisions: z.array(retentionDecision).optional(),
  /** check: `all`, or the subset of the data that was read. */
  read_data: z.string().optional(),
  /** restic's id of the repository that was at the location. */
  repository_id: z.string().optional(),
  /** backup and copy: the location, and a backup's sources, as the config had them. */
  location_hash: z.string().optional(),
  source_hashes: z.array(z.string()).optional(),
  /** All the damage that is known of the repository, where this run may have changed that. */
  damage: z.array(damage).optional(),
  /** restore and drill: the snapshot files that could not be read. */
  damaged_snapshots: z.array(z.string()).optional(),
  /** pipeline: its name, and the run that it stopped at. */
  pipeline: z.string().optional(),
  stopped_by: z.string().optional(),
  /** init: earlier runs that no longer count, since their repository was replaced. */
  voids: z.array(z.string()).optional(),
  /** In a shared log: the state folder that the record comes from, and since when it has logged. */
  machine: z.object({ id: z.string(), since: z.string() }).optional(),
  /** restore and drill. */
  target: z.string().optional(),
  files: z.number().optional(),
  bytes: z.number().optional(),
  compared: z.number().optional(),
  /** copy: the source repository, and the new snapshots in the destination. */
  from: z.string().optional(),
  copied: z.array(z.string()).optional(),
  /** Locks of dead processes that this run removed. */
  cleared_locks: z.number().optional(),
  retries: z.number().optional(),
  /** One line that says what was done. */
  summary: z.string().optional(),
});
export type RunDetails = z.infer<typeof runDetails>;

export const hookResult = z.object({
  condition: z.string(),
  /** Says which hook this is, and holds no secret. */
  name: z.string(),
  ok: z.boolean(),
  output: z.string(),
});
export type HookResult = z.infer<typeof hookResult>;

export const runRecord = z.object({
  id: z.string(),
  operation,
  plan: z.string().nullable(),
  repository: z.string().nullable(),
  host: z.string(),
  status: runStatus,
  started_at: z.string(),
  finished_at: z.string().nullable(),
  snapshot_id: z.string().nullable(),
  error: z.string().nullable(),
  error_code: z.enum(failureCodes).nullable(),
  warnings: z.array(z.string()),
  details: runDetails,
  hooks: z.array(hookResult),
});
/**
 * One operation on one repository, as the audit log keeps it and `--json` prints it. Times are
 * ISO 8601 in UTC, and sizes are bytes. `status` says how it ended; `error` and `error_code`, why.
 */
export type RunRecord = z.infer<typeof runRecord>;

export const runRecords = z.array(runRecord);

export const runProgress = z.object({
  run_id: z.string(),
  operation,
  plan: z.string().nullable(),
  repository: z.string().nullable(),
  /** What is going on, in a few words. */
  phase: z.string(),
  files_done: z.number().optional(),
  files_total: z.number().optional(),
  bytes_done: z.number().optional(),
  bytes_total: z.number().optional(),
  seconds_left: z.number().optional(),
});
export type RunProgress = z.infer<typeof runProgress>;

/** A run as the log holds it. Beside the operations on a repository, there are `serve`, `pipeline` and others. */
export const loggedRun = runRecord.extend({ operation: z.string() });
export type LoggedRun = z.infer<typeof loggedRun>;
