import { lstat, opendir, readlink } from 'node:fs/promises';
import type { Size } from '../../groups/ledger.js';
import { hasErrno } from '../../runs/failure.js';

/** A quick look at one source, before restic reads it. */
export type Probe =
  | { path: string; state: 'missing' }
  | { path: string; state: 'unreadable' }
  | { path: string; state: 'symlink'; target: string }
  | { path: string; state: 'present'; isFolder: boolean; size: Size; isWhole: boolean };

/** Enough to see that a source has shrunk to little, and few enough to cost no time. */
const maxEntries = 1000;

export async function probeSource(
  path: string,
  isExcluded: (path: string) => boolean,
): Promise<Probe> {
  try {
    const stats = await lstat(path);
    if (stats.isSymbolicLink()) return { path, state: 'symlink', target: await readlink(path) };
    if (!stats.isDirectory()) {
      const size = { files: 1, bytes: stats.size };
      return { path, state: 'present', isFolder: false, size, isWhole: true };
    }
    return { path, state: 'present', isFolder: true, ...(await measure(path, isExcluded)) };
  } catch (error) {
    return hasErrno(error, 'ENOENT', 'ENOTDIR')
      ? { path, state: 'missing' }
      : { path, state: 'unreadable' };
  }
}

async function measure(root: string, isExcluded: (path: string) => boolean) {
  const size = { files: 0, bytes: 0 };
  const folders = [Buffer.from(root)];
  let [entries, isWhole] = [0, true];
  for (const folder of folders) {
    const names = await firstNames(folder, maxEntries - entries + 1).catch((error: unknown) => {
      if (folder === folders[0]) throw error;
      isWhole = false;
      return [];
    });
    entries += names.length;
    const paths = names
      .map((name) => Buffer.concat([folder, Buffer.from('/'), name]))
      .filter((path) => !isExcluded(path.toString()));
    const found = await Promise.all(paths.map((path) => lstat(path).catch(() => undefined)));
    found.forEach((stats, index) => {
      if (stats?.isDirectory()) folders.push(paths[index]!);
      else if (stats) [size.files, size.bytes] = [size.files + 1, size.bytes + stats.size];
    });
    if (entries > maxEntries) return { size, isWhole: false };
  }
  return { size, isWhole };
}

/** Names as bytes, since any name that the system allows must count. */
async function firstNames(folder: Buffer, limit: number): Promise<Buffer[]> {
  const names: Buffer[] = [];
  for await (const { name } of await opendir(folder, { encoding: 'latin1', bufferSize: 256 })) {
    if (names.push(Buffer.from(name, 'latin1')) >= limit) break;
  }
  return names;
}
