import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { Repository } from '../config/config.js';
import { locationHash } from '../config/hashes.js';
import { readJsonFile, writeJsonFile } from './json-file.js';

const seenRepository = z.object({
  /** restic's id of the repository. Null where only a record of an earlier version tells of it. */
  id: z.string().nullable(),
  /** The hash of a local repository's config file, which saves asking restic for the id. */
  fingerprint: z.string().nullable(),
  has_snapshots: z.boolean(),
});
export type SeenRepository = z.infer<typeof seenRepository>;

const seenFile = z.object({ version: z.literal(1), seen: z.array(seenRepository) });

/** A state file about a location. */
export function fileOfLocation(stateDir: string, folder: string, at: Repository): string {
  return join(stateDir, folder, `${locationHash(at)}.json`);
}

/** The repositories that belong at a location, the one that was seen longest ago first. */
export async function readSeen(stateDir: string, at: Repository): Promise<SeenRepository[]> {
  return (await readJsonFile(fileOfLocation(stateDir, 'repositories', at), seenFile))?.seen ?? [];
}

export function writeSeen(stateDir: string, at: Repository, seen: SeenRepository[]): Promise<void> {
  const content = { version: 1, seen };
  return writeJsonFile(fileOfLocation(stateDir, 'repositories', at), content);
}

export async function isSeenAnywhere(stateDir: string, id: string): Promise<boolean> {
  const folder = join(stateDir, 'repositories');
  for (const name of await readdir(folder).catch(() => [])) {
    const file = await readJsonFile(join(folder, name), seenFile).catch(() => undefined);
    if (file?.seen.some((it) => it.id === id)) return true;
  }
  return false;
}
