import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { hasErrno } from '../../../modules/errors/failure.js';
import type { Directory } from './directory.js';
import { succeeds } from './metadata.js';

/** A file that is written under a name of its own, and gets the real one only once it is whole. */
export class PartialFile {
  size = 0;

  private constructor(
    readonly handle: fs.FileHandle,
    readonly path: Buffer,
  ) {}

  static async create(directory: Directory): Promise<PartialFile> {
    const path = temporaryPath(directory);
    return new PartialFile(await fs.open(path, 'wx', 0o600), path);
  }

  /** A blob of zeros becomes a hole, but for the last, which gives the file its length. */
  async append(bytes: Buffer, isLast: boolean): Promise<void> {
    const isZeros = !isLast && bytes[0] === 0 && bytes.subarray(1).equals(bytes.subarray(0, -1));
    for (let done = 0; done < bytes.length && !isZeros;) {
      const left = bytes.length - done;
      done += (await this.handle.write(bytes, done, left, this.size + done)).bytesWritten;
    }
    this.size += bytes.length;
  }

  async discard(): Promise<void> {
    await succeeds(this.handle.close());
    await succeeds(fs.unlink(this.path));
  }
}

export function temporaryPath(directory: Directory): Buffer {
  return directory.entry(Buffer.from(`.restoring-${randomUUID()}`));
}

/** Renames `path`, or else removes it. False if `target` was taken, and may not be replaced. */
export async function place(path: Buffer, target: Buffer, overwrite: boolean): Promise<boolean> {
  let isMoved = false;
  try {
    if (!overwrite) {
      try {
        await fs.link(path, target);
        return true;
      } catch (error) {
        // FAT and many network shares have no hard links.
        if (hasErrno(error, 'EEXIST') || (await succeeds(fs.lstat(target)))) return false;
      }
    }
    await fs.rename(path, target);
    return (isMoved = true);
  } finally {
    if (!isMoved) await succeeds(fs.unlink(path));
  }
}
