import { mkdir, open, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { hasErrno } from '../../../modules/errors/failure.js';
import { writeStream } from './write-stream.js';

/** What file systems with no fsync (some network and FUSE mounts) answer. */
const unsupported = ['ENOTSUP', 'ENOSYS', 'ENOTTY', 'EINVAL'];
let hasWarned = false;

const earlyFlushBytes = 2 * 1024 * 1024;
/** Each one occupies one of the four threads in the pool that the whole process shares. */
const maxEarlyFlushes = 2;
let earlyFlushes = 0;

/**
 * Writes a stream to a file so that it survives a power cut. It starts to flush while the rest
 * still arrives; otherwise the disk and the network would take turns at being idle.
 */
export async function writeFlushed(
  file: FileHandle,
  body: AsyncIterable<Uint8Array>,
): Promise<void> {
  let unflushed = 0;
  let isBusy = false;
  let early = Promise.resolve();
  await writeStream(file, body, (bytes) => {
    unflushed += bytes;
    if (unflushed < earlyFlushBytes || isBusy || earlyFlushes === maxEarlyFlushes) return;
    unflushed = 0;
    isBusy = true;
    earlyFlushes++;
    early = flush(file.datasync()).finally(() => earlyFlushes--);
    // The system reports a write error only once, so no flush follows a failed one. It is awaited below.
    early.then(
      () => (isBusy = false),
      () => {},
    );
  });
  await early;
  await flush(file.sync());
}

async function flush(call: Promise<void>): Promise<void> {
  try {
    await call;
  } catch (error) {
    if (!hasErrno(error, ...unsupported)) throw error;
    if (hasWarned) return;
    hasWarned = true;
    process.emitWarning('The data folder does not support fsync: a power cut can lose uploads.');
  }
}

/** Makes a folder's list of names survive a power cut. */
export async function flushFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  try {
    await folder.sync();
  } catch (error) {
    if (!hasErrno(error, ...unsupported)) throw error;
  } finally {
    await folder.close();
  }
}

/** Makes folders and their parents, and flushes each folder that gained an entry. */
export async function makeFolders(paths: readonly string[], mode: number): Promise<void> {
  const changed = new Set<string>();
  // Not Node's recursive mkdir, which reports a full or read-only disk as a missing folder.
  async function make(path: string, hasParent: boolean): Promise<void> {
    try {
      await mkdir(path, mode);
      changed.add(dirname(path));
    } catch (error) {
      if (hasErrno(error, 'EEXIST')) return;
      if (hasParent || !hasErrno(error, 'ENOENT')) throw error;
      await make(dirname(path), false);
      await make(path, true);
    }
  }
  for (const path of paths) await make(path, false);
  for (const path of changed) await flushFolder(path);
}
