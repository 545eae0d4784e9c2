import * as fs from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';
import { printable } from '../../../modules/text/format.js';
import { bytesOf, textOf } from '../format/names.js';
import type { Node } from '../format/tree.js';
import type { Piece } from '../selection/pieces.js';
import { type Destination, identityOf } from './destination.js';
import { Directory } from './directory.js';
import { HardLinks } from './hard-links.js';
import { setLinkMetadata, setMetadata, succeeds } from './metadata.js';
import { PartialFile, place, temporaryPath } from './partial-file.js';

interface Folder {
  directory: Directory;
  path: Buffer;
  node: Node | undefined;
  /** Whether all in it comes from this restore. */
  isOurs: boolean;
  /** The mode to give back to a read-only folder that was there. */
  mode?: number;
  /** What is still being written in it. */
  writes: Set<Promise<void>>;
}

/** A file whose content is being written. */
interface Begun {
  file: PartialFile;
  folder: Folder;
  replaces: boolean;
}

/** A small file costs seven system calls and little else, so several are written at once. */
const smallFile = 2 ** 20;
const writesAtOnce = 32;

/** Writes the pieces of a walk below a folder. It follows no symbolic link. */
export class DiskWriter {
  /** Links count as files. `kept` were there already. */
  readonly counts = { files: 0, bytes: 0, kept: 0 };
  /** How often something could not be given back. `special` are devices, pipes and sockets. */
  readonly lost = { special: 0, owners: 0, attributes: 0, hardLinks: 0 };
  /** Damage has its path in the snapshot, and the rest their path on disk. */
  readonly problems: { path: string; message: string; isDamage: boolean }[] = [];
  /** Set once nothing more can be written, as on a full disk. */
  failure: Failure | undefined;
  /** From the allowed folder to the current item. Null for one that could not be entered. */
  readonly #folders: (Folder | null)[] = [];
  /** How many of those are above the destination. */
  #above = 0;
  readonly #writes = new Set<Promise<void>>();
  readonly #hardLinks = new HardLinks();
  /** The file that awaits more pieces. */
  #begun: Begun | undefined;

  constructor(
    private readonly destination: Destination,
    private readonly overwrite: boolean,
  ) {}

  /** `nodeAt` gives the owner, mode and time for the destination, or a folder that many levels up. */
  async open(nodeAt: (levelsUp: number) => Promise<Node | undefined>): Promise<void> {
    const { root, path } = this.destination;
    const names = relative(root, path).split('/').filter(Boolean);
    this.#above = names.length;
    try {
      await fs.mkdir(dirname(root), { recursive: true });
      for (const [at, name] of [root, ...names].entries()) {
        const parent = this.#folders.at(-1);
        const whole = Buffer.from(join(root, ...names.slice(0, at)));
        const entry = parent?.directory.entry(Buffer.from(name)) ?? whole;
        this.#folders.push(await this.#enter(entry, whole, await nodeAt(names.length - at)));
      }
    } catch (error) {
      await this.close();
      if (!(error instanceof Error) || error instanceof Failure) throw error;
      throw new Failure('failed', `Cannot write to ${path}: ${reasonOf(error)}.`);
    }
  }

  async write(piece: Piece): Promise<void> {
    if ('damage' in piece) {
      await this.#discard();
      const { path, damage } = piece;
      this.problems.push({ path: textOf(path), message: damage.message, isDamage: true });
      return;
    }
    const { item, first, last, bytes } = piece;
    const { node } = item;
    const depth = this.#above + item.depth;
    if (first) this.#leave(depth);
    const parent = this.#folders[depth - 1];
    if (node.type === 'dir') this.#folders.push(null);
    while (this.#writes.size >= writesAtOnce) await Promise.race(this.#writes);
    if (!parent) return void (item.isDropped = true);
    if (node.type === 'special') return void this.lost.special++;

    const attempt = (action: () => Promise<unknown>) => this.#attempt(pathIn(parent, node), action);
    if (node.type === 'dir') {
      return attempt(async () => {
        const entry = parent.directory.entry(bytesOf(node.name));
        this.#folders[depth] = await this.#enter(entry, pathIn(parent, node), node, parent);
      });
    }
    // A file with several names is waited for, so that the next can be linked to it.
    if (first && last && bytes.length <= smallFile && node.inode === undefined) {
      const writing = attempt(async () => {
        const begun = await this.#begin(parent, node);
        if (begun) await this.#append(begun, node, bytes, true);
      });
      return this.#track(writing, parent);
    }
    await attempt(async () => {
      const begun = first ? await this.#begin(parent, node) : this.#begun;
      this.#begun = undefined;
      if (begun) await this.#append(begun, node, bytes, last);
      if (!last) this.#begun = begun;
    });
    if (!this.#begun) item.isDropped = true;
  }

  /** Leaves whole files only, also after a failure or a cancellation. */
  async close(): Promise<void> {
    await this.#discard();
    this.#leave(0);
    await Promise.all(this.#writes);
  }

  async #attempt(path: Buffer, action: () => Promise<unknown>): Promise<void> {
    try {
      await action();
    } catch (error) {
      const message = reasonOf(error);
      if (hasErrno(error, 'ENOSPC', 'EDQUOT', 'EROFS')) {
        this.failure ??= new Failure('failed', `Cannot write ${printable(`${path}`)}: ${message}.`);
      } else this.problems.push({ path: `${path}`, message, isDamage: false });
    }
  }

  #track(work: Promise<void>, folder: Folder | null | undefined): void {
    const tracked: Promise<void> = work.then(() => {
      this.#writes.delete(tracked);
      folder?.writes.delete(tracked);
    });
    this.#writes.add(tracked);
    folder?.writes.add(tracked);
  }

  /** Resolves to nothing where there is no content to write. */
  async #begin(folder: Folder, node: Node): Promise<Begun | undefined> {
    const { directory } = folder;
    const target = directory.entry(bytesOf(node.name));
    const existing = folder.isOurs ? undefined : await fs.lstat(target).catch(unlessMissing);
    if (existing?.isDirectory()) throw new Error('a folder is in its place');
    if (existing && !this.overwrite) {
      this.#hardLinks.skip(node);
      return void this.counts.kept++;
    }

    if (node.type === 'symlink') {
      const path = existing ? temporaryPath(directory) : target;
      await fs.symlink(bytesOf(node.target!), path);
      if (existing) await place(path, target, true);
      this.#countLosses(node, await setLinkMetadata(target, node));
      return void this.counts.files++;
    }
    if (this.#hardLinks.has(node)) {
      const path = temporaryPath(directory);
      if (await succeeds(this.#hardLinks.link(node, path))) {
        await this.#place(path, folder, node);
        return;
      }
      this.lost.hardLinks++;
    }
    return { file: await PartialFile.create(directory), folder, replaces: existing !== undefined };
  }

  /** With its last bytes the file gets its name. If that or a write fails, it is removed. */
  async #append({ file, folder, replaces }: Begun, node: Node, bytes: Buffer, isLast: boolean) {
    try {
      await file.append(bytes, isLast);
      if (!isLast) return;
      const hasOwner = await setMetadata(file.handle, node);
      const stats = node.inode && (await file.handle.stat({ bigint: true }));
      // A power cut must not cost both the old content and the new.
      if (replaces) await file.handle.datasync();
      await file.handle.close();
      if (!(await this.#place(file.path, folder, node))) return;
      if (stats) {
        this.#hardLinks.add(node, {
          folder: { path: folder.path, identity: identityOf(folder.directory.stats) },
          name: bytesOf(node.name),
          identity: identityOf(stats),
        });
      }
      this.#countLosses(node, hasOwner);
      this.counts.bytes += file.size;
    } catch (error) {
      await file.discard();
      throw error;
    }
  }

  /** Gives a whole file its name, and counts it. False if another has that name, and stays. */
  async #place(path: Buffer, { directory, isOurs }: Folder, node: Node): Promise<boolean> {
    const target = directory.entry(bytesOf(node.name));
    const isPlaced = await place(path, target, this.overwrite && !isOurs);
    if (!isPlaced && isOurs) {
      throw new Error('another file has taken its name; the disk may ignore upper and lower case');
    }
    this.counts[isPlaced ? 'files' : 'kept']++;
    return isPlaced;
  }

  #countLosses(node: Node, hasOwner: boolean): void {
    if (!hasOwner) this.lost.owners++;
    if (node.hasAttributes) this.lost.attributes++;
  }

  async #discard(): Promise<void> {
    await this.#begun?.file.discard();
    this.#begun = undefined;
  }

  /** Opens or makes the folder at `entry`, which the user knows as `path`. */
  async #enter(entry: Buffer, path: Buffer, node: Node | undefined, parent?: Folder) {
    const directory = await Directory.open(entry).catch((error: unknown) => {
      if (!hasErrno(error, 'ENOTDIR', 'ELOOP')) throw error;
      throw new Error("a file or a symbolic link is in the folder's place");
    });
    const barred = this.destination.barred.get(identityOf(directory.stats));
    if (barred !== undefined) {
      await directory.handle.close();
      throw new Error(`it would be written into ${barred}`);
    }
    const isOurs = directory.isNew || parent?.isOurs === true;
    const folder: Folder = { directory, path, node, isOurs, writes: new Set() };
    // One that was backed up as read-only, and still is, must take its files back all the same.
    const mode = Number(directory.stats.mode) & 0o7777;
    const isReadOnly = node && !directory.isNew && ((mode | node.mode) & 0o200) === 0;
    if (isReadOnly && (await succeeds(directory.handle.chmod(mode | 0o200)))) folder.mode = mode;
    return folder;
  }

  /** A folder gets its mode and time last: it may be read-only, and each new entry touches it. */
  #leave(depth: number): void {
    while (this.#folders.length > depth) {
      const folder = this.#folders.pop();
      if (!folder) continue;
      const { directory, path, node, mode, writes } = folder;
      const closing = this.#attempt(path, async () => {
        await Promise.all(writes);
        try {
          if (mode !== undefined) await directory.handle.chmod(mode);
          if (directory.isNew && node) {
            this.#countLosses(node, await setMetadata(directory.handle, node));
          }
        } finally {
          await directory.handle.close();
        }
      });
      this.#track(closing, this.#folders.at(-1));
    }
  }
}

function pathIn({ path }: Folder, { name }: Node): Buffer {
  return Buffer.concat([path, Buffer.from('/'), bytesOf(name)]);
}

function unlessMissing(error: unknown): undefined {
  if (!hasErrno(error, 'ENOENT')) throw error;
}

/** Without the path that Node puts in, which means nothing to the user. */
function reasonOf(error: unknown): string {
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error);
}
