import { defineRoute } from '@cellwork/net';
import { z } from 'zod';

const snapshot = z.object({
  id: z.string(),
  /** Its id before it was copied or its tags were changed. */
  original: z.string().nullable(),
  time: z.string(),
  host: z.string(),
  plan: z.string().nullable(),
  repository: z.string(),
  tags: z.array(z.string()),
  paths: z.array(z.string()),
  /** Null where this machine has not looked inside it yet, and nothing marks it as unsound. */
  sound: z.boolean().nullable(),
});
export type SnapshotInfo = z.infer<typeof snapshot>;

const entry = z.object({
  path: z.string(),
  type: z.string(),
  size: z.number(),
  mtime: z.string(),
  permissions: z.string(),
});
export type EntryInfo = z.infer<typeof entry>;

const time = z.iso.datetime({ offset: true }).optional();
const filter = {
  repository: z.string(),
  plan: z.string().optional(),
  host: z.string().optional(),
  /** A snapshot must have all of these. */
  tags: z.array(z.string()).optional(),
  path: z.string().optional(),
  since: time,
  until: time,
};
export type SnapshotFilter = z.infer<z.ZodObject<typeof filter>>;

const ofPlan = { plan: z.string(), repository: z.string().optional(), host: z.string().optional() };

/**
 * Lists a repository's snapshots, oldest first, with those of other tools. It takes no lock. `sound`
 * is null for one that this machine has not judged yet.
 *
 * Rejects with the code `usage` for an unknown repository, or with restic's cause, such as
 * `no_repository` or `wrong_password`.
 */
export const ListSnapshots = defineRoute('Snapshots:List', {
  description: "A repository's snapshots, oldest first.",
  request: z.strictObject(filter),
  response: z.array(snapshot),
});

export const ListFiles = defineRoute('Snapshots:Files', {
  description: 'What a snapshot holds. Default: the newest of the plan.',
  request: z.strictObject({
    ...ofPlan,
    snapshot: z.string().optional(),
    folders: z.array(z.string().startsWith('/')).optional(),
    sort: z.enum(['name', 'size', 'mtime', 'extension']).optional(),
    reverse: z.boolean().optional(),
  }),
  response: z.array(entry),
});

export const FindFiles = defineRoute('Snapshots:Find', {
  description: 'The files whose name or path matches a pattern, oldest snapshot first.',
  request: z.strictObject({ ...filter, pattern: z.string(), ignore_case: z.boolean().optional() }),
  response: z.array(
    entry.extend({
      snapshot_id: z.string(),
      snapshot_time: z.string(),
      plan: z.string().nullable(),
      repository: z.string(),
    }),
  ),
});

export const DiffSnapshots = defineRoute('Snapshots:Diff', {
  description: "What changed between two snapshots. Default: the plan's last two.",
  request: z.strictObject({ ...ofPlan, from: z.string().optional(), to: z.string().optional() }),
  response: z.object({
    from: z.string(),
    to: z.string(),
    changes: z.array(
      z.object({
        path: z.string(),
        change: z.enum(['added', 'removed', 'modified', 'type', 'metadata']),
      }),
    ),
    bytes_added: z.number(),
    bytes_removed: z.number(),
  }),
});

export const PlanStats = defineRoute('Snapshots:Stats', {
  description: "The size of a plan's newest snapshot, and the room that all of them take.",
  request: z.strictObject({ ...ofPlan, repository: z.string() }),
  response: z.object({
    plan: z.string(),
    repository: z.string(),
    snapshots: z.number(),
    files: z.number(),
    bytes: z.number(),
    stored_bytes: z.number(),
  }),
});

export const AdoptSnapshots = defineRoute('Snapshots:Adopt', {
  description:
    "Give snapshots of no plan, or of an earlier host or plan name, to a plan. From then on that plan's retention applies.",
  request: z.strictObject({
    ...filter,
    plan: z.string(),
    repository: z.string().optional(),
    snapshots: z.array(z.string()).optional(),
    dry_run: z.boolean().optional(),
  }),
  response: z.array(snapshot),
});
