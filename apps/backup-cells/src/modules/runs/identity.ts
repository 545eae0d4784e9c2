import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Repository } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';
import { Failure } from '../errors/failure.js';
import { repositoryId } from '../restic/maintenance.js';
import type { ResticRepository } from '../restic/repository.js';
import {
  isSeenAnywhere,
  readSeen,
  writeSeen,
  type SeenRepository,
} from '../state/seen-repositories.js';
import type { LatestRun } from './audit.contract.js';

export type Found = SeenRepository & { id: string };

/** What belongs at a repository's location, by the state folder or else by the log's newest runs. */
export async function expectedAt(
  stateDir: string,
  settings: Repository,
  latestRuns: () => Promise<LatestRun[]>,
): Promise<SeenRepository[]> {
  const seen = await readSeen(stateDir, settings);
  if (seen.length > 0) return seen;
  const newest = (await latestRuns())
    .filter(({ kind, run }) => kind === 'success' && run.repository === settings.name)
    .map(({ run }) => run)
    .filter((run) => (run.operation === 'forget' ? run.details.kept === 0 : run.snapshot_id))
    .sort((a, b) => a.started_at.localeCompare(b.started_at))
    .at(-1);
  const id = newest?.details.repository_id ?? null;
  // One that is known at another location means that the config was pointed elsewhere.
  if (!newest || (id && (await isSeenAnywhere(stateDir, id)))) return [];
  return [{ id, fingerprint: null, has_snapshots: newest.operation !== 'forget' }];
}

/** The repository that is at the location now. */
export async function identify(
  repository: ResticRepository,
  expected: readonly SeenRepository[],
): Promise<Found> {
  const { location } = repository.settings;
  const file =
    backendOf(location) === 'local'
      ? await readFile(join(location, 'config')).catch(() => undefined)
      : undefined;
  const fingerprint = file ? createHash('sha256').update(file).digest('hex') : null;
  const known = fingerprint && expected.find((it) => it.fingerprint === fingerprint)?.id;
  const id = known || (await repositoryId(repository));
  return { id, fingerprint, has_snapshots: (await repository.ids('snapshots')).length > 0 };
}

/** Throws unless `found` belongs at the location. Undefined stands for no repository at all. */
export function assertExpected(
  { name, location, rotating_disks: disks }: Repository,
  expected: readonly SeenRepository[],
  found: Found | undefined,
): void {
  const problem = problemOf(expected, found, disks);
  if (!problem) return;
  const rotation = found && disks === 1 ? ' For disks that take turns, set rotating_disks.' : '';
  throw new Failure(
    'no_repository',
    `Repository "${name}" at ${location} ${problem}. Check that the right disk is mounted. ` +
      `If this is meant, run "backup-cells init ${name} --accept-new".${rotation}`,
  );
}

function problemOf(expected: readonly SeenRepository[], found: Found | undefined, disks: number) {
  if (!found) return expected.length > 0 ? 'was there before, and is not there now' : undefined;
  const same =
    expected.find(({ id }) => id === found.id) ??
    (disks === 1 ? expected.find(({ id }) => id === null) : undefined);
  if (same) {
    return same.has_snapshots && !found.has_snapshots
      ? 'had snapshots, and has none now'
      : undefined;
  }
  const ids = expected.flatMap(({ id }) => id?.slice(0, 8) ?? []);
  if (ids.length < disks) return undefined;
  return `is another one than before: its id is ${found.id.slice(0, 8)}, not ${ids.join(' or ')}`;
}

/** Remembers `found`, in place of the one that was seen longest ago if there is no room. */
export async function remember(
  stateDir: string,
  settings: Repository,
  expected: readonly SeenRepository[],
  found: Found,
): Promise<SeenRepository[]> {
  const others = expected.filter(({ id }) => id !== null && id !== found.id);
  const seen = [...others, found].slice(-settings.rotating_disks);
  if (!isDeepStrictEqual(seen, expected)) await writeSeen(stateDir, settings, seen);
  return seen;
}
