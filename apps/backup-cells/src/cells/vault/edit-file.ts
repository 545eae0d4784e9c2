import { existsSync } from 'node:fs';
import {
  mkdir,
  open,
  realpath,
  rename,
  rm,
  stat,
  writeFile,
  type FileHandle,
} from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, hasErrno } from '../../modules/errors/failure.js';
import { readTextFile } from '../../modules/text/decode.js';
import { flushFolder } from './storage/flush.js';

const lockTimeoutMs = 10_000;

/** A file's text, or none if it is missing. */
export async function readOrEmpty(path: string): Promise<string> {
  return existsSync(path) ? readTextFile(path, 'the file') : '';
}

/**
 * Changes a file that a running server reads. It is replaced in one step and keeps its owner and
 * mode, since the editor is often root and the server is not.
 */
export async function editFile(named: string, edit: (text: string) => string): Promise<void> {
  const path = await realpath(named).catch(() => named);
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const draftPath = `${path}.new`;
  const draft = await openExclusive(draftPath);
  try {
    const before = await readOrEmpty(path);
    const text = edit(before);
    if (text === before) return await rm(draftPath);
    const existing = await stat(path).catch(() => undefined);
    const { uid, gid } = existing ?? (await stat(dirname(path)));
    await draft.chown(uid, gid).catch((error: unknown) => {
      if (!hasErrno(error, 'EPERM', 'EINVAL', 'ENOTSUP')) throw error;
    });
    if (existing) await draft.chmod(existing.mode);
    await draft.writeFile(text);
    await draft.sync();
    await rename(draftPath, path).catch(async (error: unknown) => {
      // A file that is mounted into a container by itself can only be written in place.
      if (!hasErrno(error, 'EBUSY')) throw error;
      await writeFile(path, text, { flush: true });
      await rm(draftPath);
    });
  } catch (error) {
    await rm(draftPath, { force: true });
    throw error;
  } finally {
    await draft.close();
  }
  await flushFolder(dirname(path));
}

/** The draft is also the lock that keeps two edits at once from losing one. */
async function openExclusive(path: string): Promise<FileHandle> {
  for (const deadline = Date.now() + lockTimeoutMs; Date.now() < deadline; await sleep(25)) {
    try {
      return await open(path, 'wx', 0o600);
    } catch (error) {
      if (!hasErrno(error, 'EEXIST')) throw error;
    }
  }
  throw new Failure('failed', `${path} is in the way. If no other edit is running, remove it.`);
}
