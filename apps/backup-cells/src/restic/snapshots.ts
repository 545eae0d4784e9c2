import { z } from 'zod';
import { Failure } from '../runs/failure.js';
import { readAs } from './output.js';
import type { ResticRepository } from './repository.js';

const id = z.string().regex(/^[0-9a-f]{64}$/);
const texts = z
  .array(z.string())
  .nullish()
  .transform((list) => list ?? []);

const snapshotList = z
  .array(
    z.object({
      id,
      original: id.optional(),
      time: z.string().refine((time) => !Number.isNaN(Date.parse(time))),
      hostname: z.string().default(''),
      tags: texts,
      paths: texts,
    }),
  )
  .nullable();

export interface Snapshot {
  id: string;
  /** Its id before it was copied or its tags were changed. */
  original: string | null;
  /** With the UTC offset of the machine that took it. */
  time: string;
  host: string;
  tags: string[];
  paths: string[];
}

/** Every snapshot in the repository, oldest first. */
export async function listSnapshots(repository: ResticRepository): Promise<Snapshot[]> {
  const list = readAs(snapshotList, await repository.document('snapshots'), 'snapshots') ?? [];
  return list
    .map(({ hostname, original, ...rest }) => ({
      ...rest,
      host: hostname,
      original: original ?? null,
    }))
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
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

/** Adds a tag. restic saves each snapshot anew, under another id. */
export async function tagSnapshots(
  repository: ResticRepository,
  ids: readonly string[],
  tag: string,
  { remove = [], ...options }: { remove?: readonly string[]; once?: boolean } = {},
): Promise<void> {
  const changes = [`--add=${tag}`, ...remove.map((old) => `--remove=${old}`)];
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
