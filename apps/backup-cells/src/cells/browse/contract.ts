import { ByteStream, defineRoute, type ResponseOf } from '@cellwork/net';
import { z } from 'zod';
import { runProgress, runStatus } from '../../modules/records/run-record.js';

/*
 * Names and paths are bytes, spelt as text: UTF-8 stands for itself, while `%`, a `/` inside a
 * name and each byte outside UTF-8 stand as `%XX`. A path starts with `/`.
 */
const path = z.string().max(16_384);
const repository = z.string().max(255);
/** An id, a prefix that only one snapshot has, or `latest`. */
const snapshot = z.string().regex(/^([0-9a-f]{4,64}|latest)$/, 'is not a snapshot id');

/** One snapshot; else those of one series; else all in the repository. */
const scope = {
  repository,
  series: z.string().max(64).optional(),
  snapshot: snapshot.optional(),
};

const nodeType = z.enum(['file', 'dir', 'symlink', 'special']);
const moment = z.object({ id: z.string(), time: z.string() });
/** Damage that was met. The rest of the answer holds. */
const problems = z.array(z.object({ path: z.string(), message: z.string() }));

const entries = z.array(
  z.object({
    /** In a search, the path from the folder that was searched. */
    name: z.string(),
    type: nodeType,
    size: z.number().nullable(),
    mtime: z.string().nullable(),
    mode: z.number(),
    /** `USER:GROUP`, with numbers where the snapshot has no names. */
    owner: z.string(),
    /** The newest snapshot that has it, as a position in `snapshots`. */
    snapshot: z.number(),
    /** How many different contents it has had. */
    versions: z.number(),
    target: z.string().optional(),
    /** The latest snapshot no longer has it. */
    deleted: z.literal(true).optional(),
    /** Some of its content is in no index. */
    damaged: z.literal(true).optional(),
  }),
);

const size = z.object({ files: z.number(), bytes: z.number() });
/** Paths from the selection's folder. Those of folders end in `/`. */
const keys = z.array(path).max(1_000_000).optional();

/** What Browse:List or Browse:Search shows for the same fields, or a part of it. A folder is whole. */
const selection = z.object({
  ...scope,
  /** Leaves out later snapshots, which the list did not know of. */
  as_of: z.iso.datetime().optional(),
  /** How many snapshots the list merged. With fewer, some of what it showed may be gone. */
  snapshot_count: z.int().positive().optional(),
  path,
  query: z.string().max(255).default(''),
  deleted: z.boolean().default(false),
  only: keys,
  except: keys,
});

export const ListSeries = defineRoute('Browse:Series', {
  description: "A repository's snapshots, grouped by host and plan, or else by host and paths.",
  request: z.object({ repository }),
  response: z.object({
    series: z.array(
      z.object({
        id: z.string(),
        host: z.string(),
        plan: z.string().nullable(),
        paths: z.array(z.string()),
        snapshots: z.array(moment.extend({ tags: z.array(z.string()) })),
      }),
    ),
    problems: z.array(z.string()),
  }),
});

export const ListFolder = defineRoute('Browse:List', {
  description: 'A folder, merged over the scope. With no path, the first that holds a choice.',
  request: z.object({ ...scope, path: path.optional() }),
  response: z.object({
    path: z.string(),
    /** The newest snapshot that has the folder, as a position in `snapshots`. */
    snapshot: z.number(),
    deleted: z.boolean(),
    snapshots: z.array(moment),
    entries,
    problems,
  }),
});

export const Search = defineRoute('Browse:Search', {
  description: 'What is below a folder and has a matching name, or was deleted, or both.',
  request: z.object({
    ...scope,
    path: path.default('/'),
    /** Part of a name, or a whole name with `*` for any characters. Case does not matter. */
    query: z.string().max(255).default(''),
    deleted: z.boolean().default(false),
    limit: z.int().min(1).max(10_000).default(1000),
  }),
  response: z.object({ snapshots: z.array(moment), entries, more: z.boolean(), problems }),
});

export const ListVersions = defineRoute('Browse:Versions', {
  description: "A file's distinct contents, newest first.",
  request: z.object({ ...scope, path }),
  response: z.object({
    deleted: z.boolean(),
    versions: z.array(
      z.object({
        type: nodeType,
        size: z.number().nullable(),
        mtime: z.string().nullable(),
        mode: z.number(),
        owner: z.string(),
        target: z.string().optional(),
        damaged: z.literal(true).optional(),
        /** The snapshots that hold this content: how many, the oldest and the newest. */
        snapshots: z.number(),
        first: moment,
        last: moment,
      }),
    ),
    problems,
  }),
});

export const Diff = defineRoute('Browse:Diff', {
  description: 'What differs between two snapshots, below a folder.',
  request: z.object({
    repository,
    from: snapshot,
    to: snapshot,
    path: path.default('/'),
    limit: z.int().min(1).max(100_000).default(20_000),
  }),
  response: z.object({
    changes: z.array(
      z.object({
        path: z.string(),
        type: nodeType,
        /** `metadata`: the same content, with another time or mode. */
        change: z.enum(['added', 'removed', 'modified', 'metadata']),
        size_before: z.number().nullable(),
        size_after: z.number().nullable(),
      }),
    ),
    /** Of all changes, also those past the limit. */
    counts: z.object({
      added: z.number(),
      removed: z.number(),
      modified: z.number(),
      metadata: z.number(),
    }),
    problems,
  }),
});

const share = z.object({
  name: z.string(),
  /** `rest` stands for the items that are too small to list. */
  type: z.enum(['file', 'dir', 'rest']),
  /** Bytes in packs: compressed, and with each blob counted once. */
  stored: z.number(),
  /** The part of `stored` that the latest snapshot does not need. */
  old: z.number(),
});

export const MeasureSpace = defineRoute('Browse:Space', {
  description: 'What takes the room below a folder, two levels deep.',
  request: z.object({ ...scope, path: path.optional() }),
  response: z.object({
    path: z.string(),
    stored: z.number(),
    old: z.number(),
    /** All blobs in the repository, those that wait for a prune included. */
    repository_stored: z.number(),
    children: z.array(share.extend({ children: z.array(share) })),
    problems,
  }),
});

export const MeasureFreed = defineRoute('Browse:Freed', {
  description: 'The bytes that only these snapshots need. It forgets nothing.',
  request: z.object({ repository, snapshots: z.array(snapshot).max(10_000) }),
  response: z.object({ bytes: z.number(), blobs: z.number(), problems }),
});

export const MeasureFolders = defineRoute('Browse:FolderSizes', {
  description:
    'The files and bytes in each folder that Browse:List shows at a path, or in these below it.',
  request: z.object({ ...scope, path, folders: z.array(path).max(1000).optional() }),
  response: z.array(size.extend({ name: z.string() })),
});

export const MeasureSnapshots = defineRoute('Browse:SnapshotSizes', {
  description: 'The files and bytes in each of these snapshots.',
  request: z.object({ repository, snapshots: z.array(snapshot).max(10_000) }),
  response: z.array(size),
});

const timing = z.string().nullable();

export const DescribePlan = defineRoute('Browse:Plan', {
  description: "A plan's sources, schedules and retention, in words and without secrets.",
  request: z.object({ plan: z.string().max(255) }),
  response: z.object({
    sources: z.array(z.string()),
    exclude: z.array(z.string()),
    /** Of its pipeline. */
    steps: z.array(z.string()),
    schedules: z.object({ run: timing, drill: timing, copy: timing }),
    repositories: z.array(
      z.object({
        name: z.string(),
        /** It gets copies, not backups. */
        copy: z.boolean(),
        append_only: z.boolean(),
        /** With no rule, all snapshots stay. */
        retention: z.array(z.string()),
        check: timing,
        prune: timing,
        prunes_after_forget: z.boolean(),
      }),
    ),
  }),
});

export const PreviewForget = defineRoute('Browse:NextForget', {
  description: 'What a forget would keep and remove now. It forgets nothing.',
  request: z.object({ plan: z.string().max(255), repository }),
  response: z.object({
    summary: z.string(),
    error: z.string().nullable(),
    warnings: z.array(z.string()),
    decisions: z.array(moment.extend({ keep: z.boolean(), reasons: z.array(z.string()) })),
  }),
});

export const SaveSelection = defineRoute('Browse:Select', {
  description: 'Keeps a selection for a day, under an id that Browse:Download takes.',
  request: selection,
  response: z.object({ selection: z.string() }),
});

export const restoreRequest = selection.extend({
  /** What is in the selection's folder goes into this one. It must lie in `daemon.restore_to`. */
  to: z.string().max(4096),
  overwrite: z.boolean().default(false),
});

const restoreJob = z.object({
  id: z.string(),
  to: z.string(),
  status: runStatus,
  progress: runProgress.nullable(),
  /** Once it has ended: its audit record, and what it did and could not do. */
  run_id: z.string().nullable(),
  report: z.array(z.string()),
});

export const StartRestore = defineRoute('Browse:StartRestore', {
  description: 'Starts to restore a selection to a folder of this machine, and answers at once.',
  request: restoreRequest,
  response: restoreJob,
});

export const ListRestores = defineRoute('Browse:Restores', {
  description: 'The folders that may be written, and the restores, the last to start or end first.',
  request: z.object({}),
  response: z.object({ folders: z.array(z.string()), jobs: z.array(restoreJob) }),
});

export const CancelRestore = defineRoute('Browse:CancelRestore', {
  description: 'Asks a restore to stop. The files that are whole by then stay.',
  request: z.object({ id: z.string().max(64) }),
  response: z.object({}),
});

export const StartDownload = defineRoute('Browse:Download', {
  description: 'Streams a file, or a folder as a zip. The header item `download` describes it.',
  // Each holds up to eight blobs in memory.
  concurrency: { limit: 32, queue: 0 },
  request: z.object({
    repository,
    snapshot,
    path,
    /** From Browse:Select. It then says what the zip holds. */
    selection: z.string().max(64).optional(),
    /** For a file: the first and last byte, as in HTTP. `last` alone counts from the end. */
    range: z
      .object({ first: z.int().min(0).optional(), last: z.int().min(0).optional() })
      .optional(),
    /** The range applies only if the file still has this `etag`. */
    if_etag: z.string().optional(),
  }),
  response: ByteStream.schema,
});

export interface DownloadInfo {
  name: string;
  snapshot: string;
  /** Null for a zip, whose length is not known ahead. */
  file: {
    size: number;
    etag: string;
    /** The bytes from `start` up to `end`, where a range applied. Empty if it is past the end. */
    part: { start: number; end: number } | null;
  } | null;
}

export type Series = ResponseOf<typeof ListSeries>['series'][number];
export type Listing = ResponseOf<typeof ListFolder>;
export type Entry = Listing['entries'][number];
export type Problem = Listing['problems'][number];
export type Version = ResponseOf<typeof ListVersions>['versions'][number];
export type Change = ResponseOf<typeof Diff>['changes'][number];
export type Size = z.infer<typeof size>;
export type Selection = z.infer<typeof selection>;
export type RestoreJob = z.infer<typeof restoreJob>;
export type Share = z.infer<typeof share>;
