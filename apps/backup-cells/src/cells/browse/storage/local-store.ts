import { close, fstat, open, read } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';
import { Damage } from '../format/damage.js';
import { ownPages } from '../format/own-pages.js';
import { layoutPath, type Store } from './store.js';

// Descriptors rather than FileHandles, which cost more than reading a small blob does.
const openFile = promisify(open);
const statFile = promisify(fstat);
const readFile = promisify(read);

/** Above this, a file's size is looked up before room is made for it. */
const blindReadBytes = 2 ** 24;

export function localStore(root: string): Store {
  return {
    async list(folder) {
      try {
        return await readdir(join(root, folder));
      } catch (error) {
        // Some copies of a repository lose its empty folders; an unmounted disk loses all.
        const others = await readdir(root).catch((): string[] => []);
        if (hasErrno(error, 'ENOENT') && others.includes('config')) return [];
        throw unreadable(error);
      }
    },
    async read(path, offset, length) {
      try {
        return await readPart(join(root, layoutPath(path)), offset, length);
      } catch (error) {
        if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return undefined;
        if (hasErrno(error, 'EIO', 'EISDIR')) throw new Damage(messageOf(error));
        throw unreadable(error);
      }
    },
    close() {},
  };
}

async function readPart(file: string, offset: number, length: number): Promise<Buffer> {
  const descriptor = await openFile(file, 'r');
  try {
    const isLarge = length > blindReadBytes;
    const available = isLarge ? (await statFile(descriptor)).size - offset : length;
    const room = Math.max(0, Math.min(length, available));
    const buffer = isLarge ? Buffer.from(ownPages(room)) : Buffer.allocUnsafeSlow(room);
    let filled = 0;
    while (filled < buffer.length) {
      const wanted = buffer.length - filled;
      const { bytesRead } = await readFile(descriptor, buffer, filled, wanted, offset + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  } finally {
    close(descriptor, () => {});
  }
}

function unreadable(error: unknown): Failure {
  return new Failure('failed', `Cannot read the repository: ${messageOf(error)}`);
}
