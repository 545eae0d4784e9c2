import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Repository } from '../config/config.js';
import { readJsonFile, writeJsonFile } from './json-file.js';
import { fileOfLocation } from './seen-repositories.js';

const listed = z.object({ host: z.string(), tags: z.array(z.string()), time: z.string() });
const listingFile = z.object({ version: z.literal(1), snapshots: z.array(listed) });

/** A repository's snapshots as they were last listed, for `status`, which opens no repository. */
export async function lastListing(stateDir: string, repository: Repository) {
  const path = fileOfLocation(stateDir, 'listings', repository);
  return (await readJsonFile(path, listingFile).catch(() => undefined))?.snapshots ?? [];
}

/** Never rejects, since it is only a cache. */
export async function saveListing(
  stateDir: string,
  repository: Repository,
  all: readonly { host: string; tags: readonly string[]; time: string }[],
): Promise<void> {
  const snapshots = all.map(({ host, tags, time }) => ({ host, tags, time }));
  if (isDeepStrictEqual(snapshots, await lastListing(stateDir, repository))) return;
  const content = { version: 1, snapshots };
  await writeJsonFile(fileOfLocation(stateDir, 'listings', repository), content).catch(() => {});
}
