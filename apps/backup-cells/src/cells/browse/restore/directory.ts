import { type BigIntStats, constants, existsSync } from 'node:fs';
import { type FileHandle, mkdir, open } from 'node:fs/promises';
import { hasErrno } from '../../../modules/errors/failure.js';
import { identityOf } from './destination.js';

const hasProc = existsSync('/proc/self/fd');

/**
 * An open folder. Node has no `openat`, so on Linux its entries are reached through /proc: a folder
 * that is swapped for a symbolic link during a restore then leads nowhere else.
 */
export class Directory {
  private constructor(
    readonly handle: FileHandle,
    private readonly path: Buffer,
    /** As it was when it was opened. */
    readonly stats: BigIntStats,
    /** Whether this restore made it. */
    readonly isNew: boolean,
  ) {}

  /** Makes the folder if it is missing. Anything else in its place, a link too, is an error. */
  static async open(path: Buffer): Promise<Directory> {
    const isNew = await mkdir(path, 0o700).then(
      () => true,
      (error: unknown) => {
        if (hasErrno(error, 'EEXIST')) return false;
        throw error;
      },
    );
    return Directory.#open(path, isNew);
  }

  /** Opens a folder again by its whole path. Throws if that has come to lead to another. */
  static async reopen(path: Buffer, identity: string): Promise<Directory> {
    const directory = await Directory.#open(path, false);
    if (identityOf(directory.stats) === identity) return directory;
    await directory.handle.close();
    throw new Error('the folder was moved');
  }

  static async #open(path: Buffer, isNew: boolean): Promise<Directory> {
    const { O_RDONLY, O_DIRECTORY, O_NOFOLLOW } = constants;
    const handle = await open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    const through = hasProc ? Buffer.from(`/proc/self/fd/${handle.fd}`) : path;
    return new Directory(handle, through, await handle.stat({ bigint: true }), isNew);
  }

  /** The path of an entry. Throws for a name that would lead out, which a snapshot can hold. */
  entry(name: Buffer): Buffer {
    if (/^\.{0,2}$|[/\0]/.test(name.toString('latin1')))
      throw new Error('no file can have its name');
    return Buffer.concat([this.path, Buffer.from('/'), name]);
  }
}
