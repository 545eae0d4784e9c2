import { lstat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { measureContents, measuredPaths, type Contents } from '../../modules/history/contents.js';
import { manifestOf, type Manifest } from '../../modules/history/manifest.js';
import { isWithin } from '../../modules/history/paths.js';
import type { BackupResult } from '../../modules/restic/backup.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';

export interface Taken {
  snapshot: Snapshot;
  contents: Contents;
}

/** Each is an argument, and restic compares every entry with each. */
const maxPathsToList = 100;

/** Whether two backups were given the same paths, and measure the same ones. */
export function areAlike(a: Manifest, b: Manifest | undefined): boolean {
  const shape = (it: Manifest) => [
    it.config,
    it.named,
    it.lists,
    it.listDigest,
    it.mounts,
    measuredPaths(it),
  ];
  return b !== undefined && isDeepStrictEqual(shape(a), shape(b));
}

/**
 * Measures a snapshot that was just saved. Listing it takes about as long as a backup with few
 * changes, so restic's summary is used for all that it settles.
 */
export async function measureNew(
  repository: ResticRepository,
  snapshot: Snapshot,
  { stats, isIncomplete, vanished, accepted }: BackupResult,
  parent: Taken | undefined,
): Promise<Taken> {
  const manifest = manifestOf(snapshot)!;
  const total = {
    files: stats.total_files_processed,
    bytes: stats.total_bytes_processed,
    folders: stats.dirs_new + stats.dirs_changed + stats.dirs_unmodified,
  };
  // restic counts the bytes of a file that it then fails to read to its end.
  if (isIncomplete || vanished + accepted > 0) return measureContents(repository, snapshot.id);

  const isUnchanged =
    parent !== undefined &&
    areAlike(manifest, manifestOf(parent.snapshot)) &&
    stats.files_unmodified === total.files &&
    stats.dirs_new === 0 &&
    total.files > 0 &&
    isDeepStrictEqual(total, parent.contents.total);
  if (isUnchanged) {
    return { snapshot: { ...snapshot, paths: parent.snapshot.paths }, contents: parent.contents };
  }
  const contents = await measureAllButLargest(repository, snapshot.id, manifest, total);
  return contents ? { snapshot, contents } : measureContents(repository, snapshot.id);
}

/** The largest source holds what the others leave of the total. */
async function measureAllButLargest(
  repository: ResticRepository,
  id: string,
  manifest: Manifest,
  total: Contents['total'],
): Promise<Contents | undefined> {
  const { named, expected, lists } = manifest;
  const all = measuredPaths(manifest);
  if (lists.length > 0 || all.length > maxPathsToList) return undefined;
  const [largest, ...others] = named
    .filter((it) => !named.some((outer) => outer !== it && isWithin(it.path, outer.path)))
    .sort((a, b) => (expected[b.key]?.files ?? 0) - (expected[a.key]?.files ?? 0));
  const toList = all.filter((path) => path !== largest?.path);
  if (!largest || toList.some((path) => isWithin(largest.path, path))) return undefined;

  const paths =
    toList.length > 0 ? (await measureContents(repository, id, toList)).contents.paths : {};
  for (const [path, measured] of Object.entries(paths)) {
    if (measured.place === 'above' && isWithin(path, largest.path)) measured.place = 'inside';
  }
  let { files, bytes } = total;
  for (const { path } of others) {
    files -= paths[path]?.files ?? 0;
    bytes -= paths[path]?.bytes ?? 0;
  }
  // With no files it may be absent, empty or a link, and only a listing tells which.
  if (files <= 0) return undefined;
  const isFolder =
    largest.kind !== 'dump' && (await lstat(largest.path).catch(() => {}))?.isDirectory();
  const type = isFolder ? 'dir' : 'file';
  paths[largest.path] = { files, bytes, type, others: 0, place: 'root' };
  return { total, paths, loose: { files: 0, bytes: 0 } };
}
