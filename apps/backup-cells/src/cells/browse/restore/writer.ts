import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';
import { bytesOf, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import type { Item, Piece } from '../selection/pieces.js';
import { type Destination, identityOf } from './destination.js';
import { Directory } from './directory.js';

/** A file is written under a name of its own, and gets the real one only once it is whole. */
interface PartialFile {
  handle: fs.FileHandle;
  path: Buffer;
  target: Buffer;
  offset: number;
  replaces: boolean;
}

const isRoot = process.geteuid?.() === 0;

/** Writes the pieces of a walk below a folder. It follows no symbolic link. */
export class DiskWriter {
  /** Links count as files. `kept` were there already; `special` are devices, pipes and sockets. */
  readonly counts = { files: 0, bytes: 0, kept: 0, special: 0 };
  readonly problems: { path: string; message: string; isDamage: boolean }[] = [];
  /** The folders that lead to the current item. Null for one that could not be entered. */
  readonly #folders: ({ directory: Directory; node: Node | undefined } | null)[] = [];
  #partial: PartialFile | undefined;

  constructor(
    private readonly destination: Destination,
    private readonly overwrite: boolean,
  ) {}

  /** If the destination has to be made, it gets the owner, mode and time of `node`. */
  async open(node: Node | undefined): Promise<void> {
    const { root, path } = this.destination;
    try {
      await fs.mkdir(dirname(root), { recursive: true });
      let directory = await Directory.open(Buffer.from(root));
      for (const name of relative(root, path).split('/').filter(Boolean)) {
        const parent = directory;
        directory = await this.#enter(parent.entry(Buffer.from(name))).finally(async () => {
          // Whoever owns the files must be able to reach them.
          if (parent.isNew && node) await setOwner(parent.handle, node);
          await parent.handle.close();
        });
      }
      this.#folders.push({ directory, node });
    } catch (error) {
      throw new Failure('failed', `Cannot write to ${path}: ${reasonOf(error)}.`);
    }
  }

  async write(piece: Piece): Promise<void> {
    if ('damage' in piece) {
      await this.#discard();
      this.problems.push({ path: piece.path, message: piece.damage.message, isDamage: true });
      return;
    }
    const { item, first, last, bytes } = piece;
    try {
      if (first) await this.#begin(item);
      if (!this.#partial) return;
      await append(this.#partial, bytes, last);
      if (last) await this.#finish(this.#partial, item);
    } catch (error) {
      item.isDropped = true;
      await this.#discard();
      const message = reasonOf(error);
      if (hasErrno(error, 'ENOSPC', 'EDQUOT', 'EROFS')) {
        throw new Failure('failed', `Cannot restore ${textOf(item.path)}: ${message}.`);
      }
      this.problems.push({ path: item.path, message, isDamage: false });
    }
  }

  /** Leaves whole files only, also after a failure or a cancellation. */
  async close(): Promise<void> {
    await this.#discard();
    await this.#leave(0);
  }

  async #begin(item: Item): Promise<void> {
    const { node, depth } = item;
    await this.#leave(depth);
    const parent = this.#folders[depth - 1]?.directory;
    if (node.type === 'dir') this.#folders.push(null);
    item.isDropped = true;
    if (!parent) return;
    if (node.type === 'special') return void this.counts.special++;
    const target = parent.entry(bytesOf(node.name));
    if (node.type === 'dir') {
      this.#folders[depth] = { directory: await this.#enter(target), node };
      return;
    }

    const existing = parent.isNew ? undefined : await fs.lstat(target).catch(unlessMissing);
    if (existing?.isDirectory()) throw new Error('a folder is in its place');
    if (existing && !this.overwrite) return void this.counts.kept++;
    const path = parent.entry(Buffer.from(`.restoring-${randomBytes(8).toString('hex')}`));
    if (node.type === 'file') {
      const handle = await fs.open(path, 'wx', 0o600);
      this.#partial = { handle, path, target, offset: 0, replaces: existing !== undefined };
      item.isDropped = false;
      return;
    }
    await fs.symlink(bytesOf(node.target!), existing ? path : target);
    if (existing) await fs.rename(path, target);
    if (isRoot) await fs.lchown(target, node.uid, node.gid).catch(unlessUnsupported);
    await fs.lutimes(target, new Date(), timeOf(node)).catch(unlessUnsupported);
    this.counts.files++;
  }

  async #finish({ handle, path, target, offset, replaces }: PartialFile, item: Item) {
    await setMetadata(handle, item.node);
    // A power cut must not cost both the old content and the new.
    if (replaces) await handle.datasync();
    await handle.close();
    const isPlaced = this.overwrite ? await fs.rename(path, target) : await addName(path, target);
    this.#partial = undefined;
    if (isPlaced === false) return void this.counts.kept++;
    this.counts.files++;
    this.counts.bytes += offset;
  }

  async #discard(): Promise<void> {
    const partial = this.#partial;
    this.#partial = undefined;
    await partial?.handle.close().catch(() => {});
    if (partial) await fs.unlink(partial.path).catch(() => {});
  }

  async #enter(path: Buffer): Promise<Directory> {
    const directory = await Directory.open(path).catch((error: unknown) => {
      if (!hasErrno(error, 'ENOTDIR', 'ELOOP')) throw error;
      throw new Error("a file or a symbolic link is in the folder's place");
    });
    const barred = this.destination.barred.get(
      identityOf(await directory.handle.stat({ bigint: true })),
    );
    if (barred === undefined) return directory;
    await directory.handle.close();
    throw new Error(`it would be written into ${barred}`);
  }

  /** A folder gets its mode and time last: it may be read-only, and each new entry touches it. */
  async #leave(depth: number): Promise<void> {
    while (this.#folders.length > depth) {
      const folder = this.#folders.pop();
      if (!folder) continue;
      const { directory, node } = folder;
      try {
        if (directory.isNew && node) await setMetadata(directory.handle, node);
      } finally {
        await directory.handle.close();
      }
    }
  }
}

/** A blob of zeros becomes a hole, but for the last, which gives the file its length. */
async function append(file: PartialFile, bytes: Buffer, isLast: boolean): Promise<void> {
  const isZeros = !isLast && bytes[0] === 0 && bytes.subarray(1).equals(bytes.subarray(0, -1));
  for (let done = 0; done < bytes.length && !isZeros;) {
    const left = bytes.length - done;
    done += (await file.handle.write(bytes, done, left, file.offset + done)).bytesWritten;
  }
  file.offset += bytes.length;
}

/** A rename that replaces nothing. False if the name was taken meanwhile. */
async function addName(path: Buffer, target: Buffer): Promise<boolean> {
  try {
    await fs.link(path, target);
  } catch (error) {
    // FAT and many network shares have no hard links.
    const isTaken =
      hasErrno(error, 'EEXIST') || (await fs.lstat(target).then(Boolean, () => false));
    await (isTaken ? fs.unlink(path) : fs.rename(path, target));
    return !isTaken;
  }
  await fs.unlink(path);
  return true;
}

async function setOwner(handle: fs.FileHandle, { uid, gid }: Node): Promise<boolean> {
  return (
    isRoot &&
    handle.chown(uid, gid).then(
      () => true,
      () => false,
    )
  );
}

async function setMetadata(handle: fs.FileHandle, node: Node): Promise<void> {
  // Under another owner, a set-id program would run with rights that it never had.
  const keepsSetId = (await setOwner(handle, node)) || node.type === 'dir';
  await Promise.all([
    handle.chmod(keepsSetId ? node.mode : node.mode & 0o1777).catch(unlessUnsupported),
    handle.utimes(new Date(), timeOf(node)).catch(unlessUnsupported),
  ]);
}

function timeOf({ mtime }: Node): Date {
  return new Date(Date.parse(mtime) || 0);
}

function unlessMissing(error: unknown): undefined {
  if (!hasErrno(error, 'ENOENT')) throw error;
}

/** The content is worth having on a file system that knows no owners or modes. */
function unlessUnsupported(error: unknown): void {
  if (!hasErrno(error, 'EPERM', 'ENOTSUP', 'ENOSYS', 'EINVAL')) throw error;
}

/** Without the path that Node puts in, which means nothing to the user. */
function reasonOf(error: unknown): string {
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error);
}
