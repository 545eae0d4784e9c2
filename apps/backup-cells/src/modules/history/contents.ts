import { posix } from 'node:path';
import { z } from 'zod';
import { eachEntry, type Entry } from '../restic/contents.js';
import type { ResticRepository } from '../restic/repository.js';
import type { Snapshot } from '../restic/snapshots.js';
import { manifestOf, size, type Manifest } from './manifest.js';
import { commonFolder, isWithin } from './paths.js';

const measured = size.extend({
  type: z.string(),
  /** Links, devices and the like. `files` counts regular files, as restic's summary does. */
  others: z.number(),
  /** `root` was given to restic, `inside` lies in a root, and `above` only leads to some. */
  place: z.enum(['root', 'inside', 'above']),
});
export type Measured = z.infer<typeof measured>;

export const contents = z.object({
  total: size.extend({ folders: z.number() }),
  /** Each source, listed folder and mount point that the snapshot holds. */
  paths: z.record(z.string(), measured),
  /** The files that were given to restic one by one and are not in `paths` as roots. */
  loose: size.extend({ folder: z.string().optional() }),
});

/** What a snapshot holds. It never changes, so it can be cached by the snapshot's id. */
export type Contents = z.infer<typeof contents>;

/** A snapshot with no manifest and more paths than this was made from a list. */
const maxNamedPaths = 1000;

/** The paths that a manifest wants measured, beside the folders that its lists name. */
export function measuredPaths(manifest: Manifest): string[] {
  const { named, mounts, nested, required, unmounted } = manifest;
  const paths = [...named.map(({ path }) => path), ...mounts, ...nested, ...required, ...unmounted];
  return [...new Set(paths)].sort();
}

/** Walks a snapshot, or only `folders` of it, once. Memory grows with the number of its sources, not of its files. */
export async function measureContents(
  repository: ResticRepository,
  id: string,
  folders?: readonly string[],
): Promise<{ snapshot: Snapshot; contents: Contents }> {
  let tally!: Tally;
  await eachEntry(repository, id, (entry) => tally.add(entry), {
    folders,
    onSnapshot: (snapshot) => (tally = new Tally(snapshot)),
  });
  return { snapshot: tally.snapshot, contents: tally.finish() };
}

class Tally {
  readonly #contents: Contents = {
    total: { files: 0, bytes: 0, folders: 0 },
    paths: {},
    loose: { files: 0, bytes: 0 },
  };
  readonly #given: Set<string>;
  readonly #named: Set<string>;
  readonly #wanted: Set<string>;
  /** The measured folders around the present entry. restic lists depth first. */
  readonly #open: { path: string; measured: Measured }[] = [];

  constructor(readonly snapshot: Snapshot) {
    const manifest = manifestOf(snapshot);
    const few = snapshot.paths.length <= maxNamedPaths ? snapshot.paths : [];
    this.#given = new Set(snapshot.paths);
    this.#named = new Set(manifest ? manifest.named.map(({ path }) => path) : few);
    this.#wanted = new Set(manifest ? measuredPaths(manifest) : few.flatMap(tailsOf));
    if (this.#given.has('/')) this.#begin('/', 'dir', 'root');
  }

  add({ path, type, size: bytes }: Entry): void {
    const { total, loose } = this.#contents;
    const open = this.#open;
    while (open.length > 0 && !isWithin(path, open.at(-1)!.path)) open.pop();

    const isInside = open.some(({ measured }) => measured.place === 'root');
    const isGiven = this.#given.has(path);
    const isRoot = isGiven && (this.#named.has(path) || (type === 'dir' && !isInside));
    if (isRoot) this.#begin(path, type, 'root');
    else if (this.#wanted.has(path)) {
      this.#begin(path, type, isInside || isGiven ? 'inside' : 'above');
    }

    if (type === 'dir') total.folders++;
    else if (type !== 'file') for (const { measured } of open) measured.others++;
    else {
      const sums: { files: number; bytes: number }[] = [total, ...open.map((it) => it.measured)];
      if (isGiven && !isRoot && !isInside) {
        sums.push(loose);
        loose.folder = commonFolder(loose.folder ?? posix.dirname(path), path);
      }
      for (const sum of sums) [sum.files, sum.bytes] = [sum.files + 1, sum.bytes + bytes];
    }
  }

  finish(): Contents {
    const { paths, total } = this.#contents;
    if (manifestOf(this.snapshot)) return this.#contents;

    // Given a relative path, restic records the absolute one and stores the files under the other.
    const roots = Object.entries(paths).filter(([, { place }]) => place === 'root');
    for (const path of this.#named) {
      if (paths[path]) continue;
      const tail = tailsOf(path).find((it) => paths[it]);
      if (tail) roots.push([path, { ...paths[tail]!, place: 'root' }]);
      else if (this.#given.size === 1) {
        const { files, bytes } = total;
        roots.push([path, { files, bytes, type: 'dir', others: 0, place: 'root' }]);
      }
    }
    return { ...this.#contents, paths: Object.fromEntries(roots) };
  }

  #begin(path: string, type: string, place: Measured['place']): void {
    const measured = { files: 0, bytes: 0, others: 0, type, place };
    this.#contents.paths[path] = measured;
    this.#open.push({ path, measured });
  }
}

/** /a/b/c, /b/c and /c. */
function tailsOf(path: string): string[] {
  const names = path.split('/').filter(Boolean);
  return names.map((_, index) => `/${names.slice(index).join('/')}`);
}
