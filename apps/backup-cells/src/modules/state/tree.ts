import { chmod, lstat, readdir, rmdir, unlink } from 'node:fs/promises';
import { hasErrno } from '../errors/failure.js';

// Paths are bytes here, because a restored name need not be UTF-8.
async function children(folder: Buffer) {
  const entries = await readdir(folder, { withFileTypes: true, encoding: 'latin1' });
  return entries.map((entry) => ({
    entry,
    path: Buffer.concat([folder, Buffer.from(`/${entry.name}`, 'latin1')]),
  }));
}

/** The regular files under a folder. Links are not followed. */
export async function* eachFile(folder: Buffer): AsyncGenerator<Buffer> {
  for (const { entry, path } of await children(folder)) {
    if (entry.isDirectory()) yield* eachFile(path);
    else if (entry.isFile()) yield path;
  }
}

/** Removes a restored tree, whose folders may have been restored as read-only. */
export async function removeTree(folder: string | Buffer): Promise<void> {
  const root = Buffer.from(folder);
  const stats = await lstat(root).catch((error: unknown) => {
    if (!hasErrno(error, 'ENOENT')) throw error;
  });
  if (!stats) return;
  if (!stats.isDirectory()) return unlink(root);
  await chmod(root, 0o700);
  for (const { entry, path } of await children(root)) {
    await (entry.isDirectory() ? removeTree(path) : unlink(path));
  }
  await rmdir(root);
}

/** Whether a path is an empty folder, or nothing at all. */
export async function isVacant(path: string): Promise<boolean> {
  try {
    return (await readdir(path)).length === 0;
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return hasErrno(error, 'ENOENT');
    throw error;
  }
}
