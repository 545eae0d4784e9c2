import { z } from 'zod';
import { Failure } from '../errors/failure.js';
import { parseJson, readAs } from './output.js';
import type { ResticRepository } from './repository.js';

const id = z.string().regex(/^[0-9a-f]{64}$/);
const texts = z
  .array(z.string())
  .nullish()
  .transform((list) => list ?? []);

const storedSnapshot = z.object({
  id,
  original: id.optional(),
  time: z.string().refine((time) => !Number.isNaN(Date.parse(time))),
  hostname: z.string().default(''),
  username: z.string().default(''),
  tags: texts,
  paths: texts,
  excludes: texts,
});

export interface Snapshot {
  id: string;
  /** Its id before it was copied or its tags were changed. */
  original: string | null;
  /** With the UTC offset of the machine that took it. */
  time: string;
  host: string;
  user: string;
  tags: string[];
  paths: string[];
  excludes: string[];
}

export interface Listing {
  /** Those that could be read, oldest first. */
  snapshots: Snapshot[];
  /** The ids of the snapshot files that could not. */
  damaged: string[];
}

export function parseSnapshot(document: unknown, command: string): Snapshot {
  const { hostname, username, original, ...rest } = readAs(storedSnapshot, document, command);
  return { ...rest, host: hostname, user: username, original: original ?? null };
}

/** Lists the snapshots as they are stored. restic's cache would hide a file that has gone bad. */
export async function readListing(repository: ResticRepository): Promise<Listing> {
  let lines: string[] = [];
  let skipped: string[] = [];
  await repository.run({
    args: ['snapshots', '--json', '--no-lock', '--no-cache'],
    onStart: () => ([lines, skipped] = [[], []]),
    onLine: (line) => lines.push(line),
    // restic leaves out a snapshot that it cannot load, says so here, and exits 0.
    onErrorLine(line) {
      const prefix = /(?:Ignoring "|could not load snapshot )([0-9a-f]{8,64})/.exec(line)?.[1];
      if (prefix) skipped.push(prefix);
    },
  });
  const list = parseJson(lines.join('\n'), 'snapshots');
  const snapshots = (readAs(z.array(z.unknown()).nullable(), list, 'snapshots') ?? [])
    .map((document) => parseSnapshot(document, 'snapshots'))
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  if (skipped.length === 0) return { snapshots, damaged: [] };

  // One that another program forgot in the meantime is not damaged.
  const read = new Set(snapshots.map((it) => it.id));
  const damaged = (await repository.ids('snapshots')).filter(
    (stored) => !read.has(stored) && skipped.some((prefix) => stored.startsWith(prefix)),
  );
  return { snapshots, damaged };
}

/** Every snapshot that can be read, oldest first. */
export async function listSnapshots(repository: ResticRepository): Promise<Snapshot[]> {
  return (await readListing(repository)).snapshots;
}

/** The id that stays the same through copies and changes of tags. */
export function originOf(snapshot: Snapshot): string {
  return snapshot.original ?? snapshot.id;
}

const idsPerCall = 1000;

/** Splits a list so that no command line grows past the system's limit. */
export function batches<T>(items: readonly T[], size = idsPerCall): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

/** Removes exactly these snapshots. No policy reaches restic, whose guards differ by version. */
export async function forgetSnapshots(
  repository: ResticRepository,
  ids: readonly string[],
): Promise<void> {
  let said = '';
  for (const batch of batches(ids)) {
    const exit = await repository.run({ args: ['forget', '--', ...batch], allow: [3] });
    said = exit.errors.at(-1) ?? said;
  }
  // Before 0.19, restic exits 0 when it could not remove a snapshot.
  const present = new Set(await repository.ids('snapshots'));
  const left = ids.filter((id) => present.has(id));
  if (left.length === 0) return;
  throw new Failure(
    'failed',
    `restic could not remove ${left.length} of ${ids.length} snapshots from repository ` +
      `"${repository.settings.name}". If its server refuses deletions, set append_only. ${said}`.trim(),
  );
}

/** Adds tags. restic saves each snapshot anew, under another id. */
export async function tagSnapshots(
  repository: ResticRepository,
  ids: readonly string[],
  tags: readonly string[],
  { remove = [], ...options }: { remove?: readonly string[]; once?: boolean } = {},
): Promise<void> {
  const changes = [...tags.map((tag) => `--add=${tag}`), ...remove.map((old) => `--remove=${old}`)];
  for (const batch of batches(ids)) {
    await repository.run({ args: ['tag', ...changes, '--', ...batch], ...options });
  }
}

export async function copySnapshots(
  source: ResticRepository,
  target: ResticRepository,
  ids: readonly string[],
): Promise<void> {
  for (const batch of batches(ids)) await target.run({ args: ['copy', '--', ...batch], source });
}
