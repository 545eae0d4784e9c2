import { randomInt } from 'node:crypto';
import type { Dirent } from 'node:fs';
import { open, readdir, rename, rm, stat, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';
import { flushFolder, makeFolders, writeFlushed } from './flush.js';
import { FolderScanner } from './folder-scanner.js';
import { findRepositories, isObjectName, pathOf } from './layout.js';
import { readRange } from './read-range.js';
import {
  objectTypes,
  type ObjectInfo,
  type ObjectKey,
  type ObjectType,
  type StagedObject,
  type Storage,
} from './storage.js';

/** rest-server's name for an unfinished upload, so that what it left behind is swept too. */
const temporaryName = /^(?:[0-9a-f]{64}|config)\.rest-server-temp\d+$/;
const shards = Array.from({ length: 256 }, (_, index) => index.toString(16).padStart(2, '0'));
const shardsAhead = 8;
/** Up to this many files, asking for each size costs less than starting a thread. */
const fewFiles = 64;

/** Keeps repositories in a local folder, laid out as restic and rest-server do. */
export function folderStorage(path: string, options: { groupAccessible?: boolean } = {}): Storage {
  return new FolderStorage(resolve(path), options.groupAccessible ? 0o770 : 0o700);
}

class FolderStorage implements Storage {
  readonly #root: string;
  readonly #folderMode: number;
  readonly #scanner = new FolderScanner();
  readonly #closed = new AbortController();
  #making = Promise.resolve();

  constructor(root: string, folderMode: number) {
    this.#root = root;
    this.#folderMode = folderMode;
  }

  async open(): Promise<void> {
    try {
      await this.#make([this.#root]);
      await readdir(this.#root);
    } catch (cause) {
      throw new Failure('config', `Cannot use the data folder: ${messageOf(cause)}.`, { cause });
    }
  }

  create(repository: string): Promise<void> {
    const folders = [...objectTypes, ...shards.map((shard) => `data/${shard}`)];
    return this.#make(folders.map((folder) => join(this.#root, repository, folder)));
  }

  repositories(): Promise<string[]> {
    return findRepositories(async (folder) => {
      const entries = await entriesOf(join(this.#root, folder)).catch((error: unknown) => {
        // Such as lost+found, where the data folder is a disk of its own.
        if (folder && hasErrno(error, 'EACCES', 'ELOOP')) return [];
        throw error;
      });
      return (entries ?? []).map((entry) => ({ name: entry.name, isFolder: !entry.isFile() }));
    });
  }

  async list(repository: string, type: ObjectType) {
    this.#closed.signal.throwIfAborted();
    const folder = join(this.#root, repository, type);
    const entries = await entriesOf(folder);
    return entries && this.#batches(folder, type === 'data' ? shardsOf(entries) : ['']);
  }

  stat(key: ObjectKey): Promise<ObjectInfo | undefined> {
    return infoOf(this.#pathOf(key), key.name);
  }

  read(key: ObjectKey, start: number, length: number): AsyncIterable<Uint8Array> {
    return readRange(this.#pathOf(key), start, length);
  }

  async stage(key: ObjectKey, body: AsyncIterable<Uint8Array>): Promise<StagedObject> {
    const path = this.#pathOf(key);
    const temporary = `${path}.rest-server-temp${randomInt(2 ** 47)}`;
    const create = () => open(temporary, 'wx', this.#folderMode & 0o666);
    const discard = () => rm(temporary, { force: true });
    const undo = async (error: unknown) => {
      await discard();
      throw error;
    };

    const file = await create().catch(async (error: unknown) => {
      if (!hasErrno(error, 'ENOENT')) throw error;
      await this.#make([dirname(path)]);
      return create();
    });
    // The folder may be one that another request has made and not yet flushed.
    const folderIsFlushed = this.#making;
    await writeFlushed(file, body)
      .finally(() => file.close())
      .catch(undo);

    const commit = async () => {
      await folderIsFlushed;
      await rename(temporary, path).catch(undo);
      await flushFolder(dirname(path)).catch(async (error: unknown) => {
        // Left in place, it would let a repeated upload pass as safely stored.
        await rm(path, { force: true });
        throw error;
      });
    };
    return { commit, discard };
  }

  async remove(key: ObjectKey): Promise<void> {
    const path = this.#pathOf(key);
    if ((await unlink(path).then(() => true, ifMissing)) === undefined) return;
    // A snapshot or index that came back after a power cut would name packs that are gone.
    if (key.type === 'snapshots' || key.type === 'index') await flushFolder(dirname(path));
  }

  async sweep(before: number): Promise<number> {
    let swept = 0;
    for (const repository of await this.repositories()) {
      const base = join(this.#root, repository);
      const present = shardsOf((await entriesOf(join(base, 'data'))) ?? []);
      for (const folder of ['', ...objectTypes, ...present.map((shard) => `data/${shard}`)]) {
        this.#closed.signal.throwIfAborted();
        for (const name of (await readdir(join(base, folder)).catch(ifMissing)) ?? []) {
          if (!temporaryName.test(name)) continue;
          const path = join(base, folder, name);
          const info = await infoOf(path, name);
          if (!info || info.modified >= before) continue;
          await rm(path, { force: true });
          swept++;
        }
      }
    }
    return swept;
  }

  close(): Promise<void> {
    this.#closed.abort();
    return this.#scanner.close();
  }

  #pathOf(key: ObjectKey): string {
    return join(this.#root, pathOf(key));
  }

  #make(folders: string[]): Promise<void> {
    const made = this.#making.then(() => makeFolders(folders, this.#folderMode));
    this.#making = made.catch(() => {});
    return made;
  }

  async *#batches(base: string, prefixes: string[]): AsyncGenerator<ObjectInfo[]> {
    const ahead: Promise<ObjectInfo[] | undefined>[] = [];
    let isLarge = false;
    const scan = async (prefix: string) => {
      const folder = join(base, prefix);
      if (!isLarge) {
        const names = (await readdir(folder)).filter(
          (name) => isObjectName(name) && name.startsWith(prefix),
        );
        if (names.length <= fewFiles) {
          const infos = await Promise.all(names.map((name) => infoOf(join(folder, name), name)));
          return infos.filter((info) => info !== undefined);
        }
        isLarge = true;
      }
      this.#closed.signal.throwIfAborted();
      return this.#scanner.scan({ folder, prefix });
    };
    for (const prefix of prefixes) {
      const batch = scan(prefix).catch(ifMissing);
      // It is awaited later, and its failure must not count as unhandled until then.
      batch.catch(() => {});
      if (ahead.push(batch) === shardsAhead) yield (await ahead.shift()) ?? [];
    }
    for (const batch of ahead) yield (await batch) ?? [];
  }
}

function ifMissing(error: unknown): undefined {
  if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return undefined;
  throw error;
}

function entriesOf(folder: string): Promise<Dirent[] | undefined> {
  return readdir(folder, { withFileTypes: true }).catch(ifMissing);
}

function shardsOf(entries: Dirent[]): string[] {
  return entries.map(({ name }) => name).filter((name) => /^[0-9a-f]{2}$/.test(name));
}

async function infoOf(path: string, name: string): Promise<ObjectInfo | undefined> {
  const stats = await stat(path).catch(ifMissing);
  return stats?.isFile() ? { name, size: stats.size, modified: stats.mtimeMs } : undefined;
}
