import { lstat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { measuredPaths, type Contents } from '../../groups/contents.js';
import type { Manifest } from '../../groups/manifest.js';
import type { BackupResult } from '../../restic/backup.js';

export interface Parent {
  manifest: Manifest | undefined;
  contents: Contents;
}

/** Whether two backups were given the same paths, and measure the same ones. */
export function areAlike(a: Manifest, b: Manifest | undefined): boolean {
  const shape = (it: Manifest) => [it.named, it.lists, it.listDigest, it.mounts, measuredPaths(it)];
  return b !== undefined && isDeepStrictEqual(shape(a), shape(b));
}

/** A new snapshot's contents, where restic's summary settles them. That saves listing it. */
export async function contentsFromSummary(
  manifest: Manifest,
  { stats, isIncomplete, vanished, accepted }: BackupResult,
  parent: Parent | undefined,
): Promise<Contents | undefined> {
  const { total_files_processed: files, total_bytes_processed: bytes } = stats;
  if (isIncomplete || vanished + accepted > 0 || files === 0) return undefined;
  const folders = stats.dirs_new + stats.dirs_changed + stats.dirs_unmodified;

  if (parent && areAlike(manifest, parent.manifest)) {
    const { total } = parent.contents;
    const isUnchanged =
      stats.files_unmodified === files &&
      stats.dirs_new === 0 &&
      isDeepStrictEqual({ files, bytes, folders }, total);
    if (isUnchanged) return parent.contents;
  }

  // With a single source, the totals are its own.
  const [path, ...others] = measuredPaths(manifest);
  if (!path || others.length + manifest.lists.length > 0) return undefined;
  const isFolder =
    manifest.named[0]!.kind !== 'dump' && (await lstat(path).catch(() => {}))?.isDirectory();
  return {
    total: { files, bytes, folders },
    paths: { [path]: { files, bytes, type: isFolder ? 'dir' : 'file', others: 0, place: 'root' } },
    loose: { files: 0, bytes: 0 },
  };
}
