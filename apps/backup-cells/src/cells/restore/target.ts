import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { posix } from 'node:path';
import { Failure, hasErrno } from '../../modules/errors/failure.js';
import type { Entry } from '../../modules/restic/contents.js';

/** Paths are bytes here, because a name need not be UTF-8. */
interface Existing {
  path: Buffer;
  stats: Stats;
}

/**
 * What a target that is not empty has at the paths that a restore will write. restic 0.14 writes
 * through a symbolic link, and every restic may change a file's other hard links, so both go first.
 */
export class Target {
  /** The size in the snapshot of each file whose path is taken. */
  readonly taken = new Map<string, number>();
  readonly #obstacles: Buffer[] = [];
  /** The folders above the current entry, outermost first. */
  #parents: { path: string; existing: Existing[]; isCleared: boolean }[];

  constructor(
    root: string,
    private readonly overwrite: string = 'always',
  ) {
    const existing = [{ path: Buffer.from(root), stats: lstatSync(`${root}/`) }];
    this.#parents = [{ path: '/', existing, isCleared: true }];
  }

  /** Takes every entry of the snapshot, in restic's order. */
  visit(entry: Entry, isChosen: boolean): void {
    const parent = posix.dirname(entry.path);
    while (this.#parents.length > 1 && this.#parents.at(-1)!.path !== parent) this.#parents.pop();
    const existing = this.#parents
      .at(-1)!
      .existing.filter(({ stats }) => stats.isDirectory())
      .flatMap(({ path }) => lookUp(path, posix.basename(entry.path)));
    if (entry.type === 'dir') this.#parents.push({ path: entry.path, existing, isCleared: false });
    if (!isChosen) return;

    for (const folder of this.#parents.filter(({ isCleared }) => !isCleared)) {
      folder.isCleared = true;
      for (const { path, stats } of folder.existing) {
        if (!stats.isDirectory()) refuse(path, stats);
      }
    }
    if (entry.type === 'dir') return;
    for (const { path, stats } of existing) {
      const isKept =
        this.overwrite === 'never' ||
        (this.overwrite === 'if-newer' && Date.parse(entry.mtime) <= stats.mtimeMs);
      const isPlain = entry.type === 'file' && stats.isFile() && stats.nlink === 1;
      if (!isKept && !isPlain && !stats.isDirectory()) this.#obstacles.push(path);
      else if (entry.type === 'file') this.taken.set(entry.path, entry.size);
    }
  }

  async removeObstacles(): Promise<void> {
    for (const path of this.#obstacles) {
      await unlink(path).catch((error: unknown) => {
        if (!hasErrno(error, 'ENOENT')) throw error;
      });
    }
  }
}

/** A link to a folder may be part of the machine's layout, so it is neither followed nor removed. */
function refuse(path: Buffer, stats: Stats): never {
  const what = stats.isSymbolicLink() ? 'a symbolic link' : 'not a folder';
  throw new Failure(
    'failed',
    `${path.toString()} is ${what}, where the snapshot has a folder, so nothing was restored. ` +
      'Move it away, or restore to another folder.',
  );
}

/** restic lists a byte that is not UTF-8 as U+FFFD, so such a name may stand for several. */
function lookUp(folder: Buffer, name: string): Existing[] {
  const lossy = (text: string) => text.replace(/\uFFFD+/g, '\uFFFD');
  const names = name.includes('\uFFFD')
    ? readdirSync(folder, 'buffer').filter((it) => lossy(it.toString()) === lossy(name))
    : [Buffer.from(name)];
  return names.flatMap((each) => {
    const path = Buffer.concat([folder, Buffer.from('/'), each]);
    const stats = lstatSync(path, { throwIfNoEntry: false });
    return stats ? { path, stats } : [];
  });
}
