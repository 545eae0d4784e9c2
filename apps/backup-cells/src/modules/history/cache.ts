import { createHash, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { backendOf } from '../config/schema/location.js';
import type { ResticRepository } from '../restic/repository.js';
import type { Snapshot } from '../restic/snapshots.js';
import { contents, type Contents } from './contents.js';

const texts = z.array(z.string());
const listingFile = z.object({
  version: z.literal(1),
  snapshots: z.array(
    z.object({
      id: z.string(),
      original: z.string().nullable(),
      time: z.string(),
      host: z.string(),
      user: z.string(),
      tags: texts,
      paths: texts,
      excludes: texts,
    }),
  ),
});
const contentsFile = z.object({ version: z.literal(1), contents });

const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest('hex');

/**
 * What has been read of one repository's snapshots, by their ids. It only saves time: a file that
 * cannot be read or written, as on a full disk, is done without.
 */
export class SnapshotCache {
  readonly #repository: ResticRepository;
  readonly #folder: string;

  constructor(repository: ResticRepository) {
    const { config, settings } = repository;
    this.#repository = repository;
    this.#folder = join(config.stateDir, 'snapshots', sha256(settings.location).slice(0, 16));
  }

  async contents(id: string): Promise<Contents | undefined> {
    return (await this.#read(id, contentsFile))?.contents;
  }

  saveContents(id: string, value: Contents): Promise<void> {
    return this.#write(id, { contents: value });
  }

  /** A local repository's snapshots with no start of restic, if all are known and intact. */
  async listing(): Promise<Snapshot[] | undefined> {
    const { location } = this.#repository.settings;
    if (backendOf(location) !== 'local') return undefined;
    const saved = await this.#read('listing', listingFile);
    const ids = saved && (await readdir(join(location, 'snapshots')).catch(() => undefined));
    if (!saved || !ids?.length) return undefined;
    const known = new Map(saved.snapshots.map((it) => [it.id, it]));
    try {
      const isIntact = (id: string) => sha256(readFileSync(join(location, 'snapshots', id))) === id;
      if (ids.every((id) => known.has(id) && isIntact(id))) return ids.map((id) => known.get(id)!);
    } catch {
      // restic will say what is wrong with the file.
    }
    return undefined;
  }

  /** Also drops what is known of snapshots that are gone. */
  async saveListing(snapshots: readonly Snapshot[]): Promise<void> {
    const wanted = new Set(['listing', ...snapshots.map(({ id }) => id)].map((it) => `${it}.json`));
    for (const name of await readdir(this.#folder).catch(() => [])) {
      if (!wanted.has(name)) await rm(join(this.#folder, name), { force: true }).catch(() => {});
    }
    if (backendOf(this.#repository.settings.location) === 'local') {
      await this.#write('listing', { snapshots });
    }
  }

  async #read<T>(name: string, schema: z.ZodType<T>): Promise<T | undefined> {
    try {
      return schema.parse(JSON.parse(await readFile(join(this.#folder, `${name}.json`), 'utf8')));
    } catch {
      return undefined;
    }
  }

  async #write(name: string, value: object): Promise<void> {
    const temporary = join(this.#folder, `${randomUUID()}.tmp`);
    try {
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      await writeFile(temporary, JSON.stringify({ version: 1, ...value }), { mode: 0o600 });
      await rename(temporary, join(this.#folder, `${name}.json`));
    } catch {
      await rm(temporary, { force: true }).catch(() => {});
    }
  }
}
