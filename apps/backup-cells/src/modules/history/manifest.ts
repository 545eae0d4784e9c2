import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { z } from 'zod';
import type { Snapshot } from '../restic/snapshots.js';

export const size = z.object({ files: z.number(), bytes: z.number() });
export type Size = z.infer<typeof size>;

const namedSource = z.object({
  /** The same in every snapshot that holds this source. For all but a dump, it is the path. */
  key: z.string(),
  path: z.string(),
  kind: z.enum(['path', 'volume', 'dump']),
  /** For a dump, a hash of its command or database. */
  origin: z.string().optional(),
});
export type NamedSource = z.infer<typeof namedSource>;

const texts = z.array(z.string());

/** The keys of a plan that decide what is saved, and that restic does not record in a snapshot. */
const planKeys = z
  .object({
    files_from: texts,
    files_from_verbatim: texts,
    files_from_raw: texts,
    exclude_files: texts,
    exclude_caches: z.boolean(),
    exclude_if_present: texts,
    exclude_larger_than: z.number(),
    one_file_system: z.boolean(),
    accept_unreadable: texts,
    backup_flags: texts,
  })
  .partial();

/** Those of the keys that a plan sets. */
export function planKeysOf(plan: z.input<typeof planKeys>): z.output<typeof planKeys> {
  const all = Object.entries(planKeys.parse(plan));
  return Object.fromEntries(all.filter(([, it]) => (Array.isArray(it) ? it.length > 0 : it)));
}

const manifest = z.object({
  version: z.literal(1),
  /** The time in milliseconds or, after a clock went back, just more than the snapshot before. */
  order: z.number(),
  /** The config file, which tells apart two plans of one name. */
  config: z.string().optional(),
  /** The share of a source that may be lost. */
  shrink: z.number(),
  /** The `order` of the last backup, this one included, at which the user accepted all losses. */
  acceptedAt: z.number().nullable(),
  named: z.array(namedSource),
  /** The plan's file lists, and the globs among its paths. */
  lists: z.array(z.string()),
  /** Those globs, and the first few in its lists. */
  globs: z.array(z.string()).default([]),
  /** A hash of what they named. */
  listDigest: z.string(),
  /** Counts up when a file leaves the lists and not the disk. */
  listGeneration: z.number(),
  /** A hash of all that the plan leaves out, or empty if that is nothing. */
  excludeDigest: z.string().default(''),
  /** For `recover`. Older snapshots lack them. */
  planKeys: planKeys.optional(),
  /** The mount points at or below a source, or above a listed file. */
  mounts: z.array(z.string()),
  /** Sources of earlier snapshots that now lie inside another source. */
  nested: z.array(z.string()),
  /** By key, each source's size in the last sound snapshot that held it. */
  expected: z.record(z.string(), size),
  /** The listed folders and the volumes of that snapshot, which the plan still asks for. */
  required: z.array(z.string()),
  /** Its mount points that have nothing mounted now. */
  unmounted: z.array(z.string()),
  /** What else was known to be wrong before restic ran, each in a sentence. */
  gaps: z.array(z.string()),
  /** By key, the sources that the user gave up, for the snapshots before this `order`. */
  dropped: z.record(z.string(), z.number()),
});

/**
 * What a backup was meant to hold, saved inside its snapshot. With it, a snapshot can be judged on
 * its own: on any machine, in a copy, and after the snapshots before it are gone.
 */
export type Manifest = z.infer<typeof manifest>;

/*
 * It is stored as exclude patterns, which cannot match since nothing is below /dev/null. Tags that
 * differ in every snapshot would put each in a group of its own for `restic forget --group-by tags`.
 */
const prefix = '/dev/null/backup-cells/';
/** Linux takes at most 128 KiB in one argument. */
const maxPartLength = 100_000;
const maxBytes = 64 * 2 ** 20;

export function encodeManifest(value: Manifest): string[] {
  const text = deflateRawSync(JSON.stringify(value)).toString('base64url');
  return text.match(new RegExp(`.{1,${maxPartLength}}`, 'g'))!.map((part) => prefix + part);
}

const decoded = new WeakMap<readonly string[], Manifest | undefined>();

/** Undefined for a snapshot of version 0.1, or of another program. */
export function manifestOf({ excludes }: Pick<Snapshot, 'excludes'>): Manifest | undefined {
  if (!decoded.has(excludes)) decoded.set(excludes, decode(excludes));
  return decoded.get(excludes);
}

function decode(excludes: readonly string[]): Manifest | undefined {
  const parts = excludes.flatMap((it) => (it.startsWith(prefix) ? it.slice(prefix.length) : []));
  if (parts.length === 0) return undefined;
  try {
    const json = inflateRawSync(Buffer.from(parts.join(''), 'base64url'), {
      maxOutputLength: maxBytes,
    });
    return manifest.parse(JSON.parse(json.toString()));
  } catch {
    return undefined;
  }
}

/** The patterns that the user gave. */
export function realExcludes({ excludes }: Pick<Snapshot, 'excludes'>): string[] {
  return excludes.filter((pattern) => !pattern.startsWith(prefix));
}

/** False where either is unknown. */
export function areOtherConfigs(a: string | undefined, b: string | undefined): boolean {
  return a !== undefined && b !== undefined && a !== b;
}

/** Sorts a plan's snapshots as they were taken, whatever the clock did between them. */
export function orderOf(snapshot: Pick<Snapshot, 'excludes' | 'time'>): number {
  return manifestOf(snapshot)?.order ?? Date.parse(snapshot.time);
}
