import { randomUUID } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure, hasErrno, messageOf } from '../../../modules/errors/failure.js';
import { below, findRepositories, isObjectName, pathOf } from './layout.js';
import { alias, startRclone, type RcloneDaemon } from './rclone-daemon.js';
import {
  objectTypes,
  type ObjectInfo,
  type ObjectKey,
  type ObjectType,
  type StagedObject,
  type Storage,
} from './storage.js';
import { writeStream } from './write-stream.js';

/** Where uploads wait on a remote that would show a file while it is being written. */
const uploadsFolder = '.uploads';

interface Item {
  Path: string;
  Name: string;
  Size: number;
  ModTime: string;
  IsDir: boolean;
}

/**
 * Keeps repositories on any rclone remote, such as `s3:bucket/backups`, in restic's own layout.
 * rclone reads its config and `RCLONE_*` variables as it always does.
 */
export function rcloneStorage(remote: string, options: { program?: string } = {}): Storage {
  return new RcloneStorage(remote, options.program ?? 'rclone');
}

class RcloneStorage implements Storage {
  readonly #remote: string;
  readonly #program: string;
  #running: Promise<RcloneDaemon> | undefined;
  #isClosed = false;
  /** An object store shows an object only once it is whole, and has no folders to make. */
  #isObjectStore = false;

  constructor(remote: string, program: string) {
    this.#remote = remote;
    this.#program = program;
  }

  async open(): Promise<void> {
    try {
      const info = await this.#call<{ Features: { BucketBased: boolean } }>('fsinfo', {});
      this.#isObjectStore = info.Features.BucketBased;
      await this.#items('');
    } catch (cause) {
      await this.close();
      throw new Failure('failed', `Cannot use the rclone remote. ${messageOf(cause)}`, { cause });
    }
  }

  async create(repository: string): Promise<void> {
    if (this.#isObjectStore) return;
    for (const type of objectTypes) await this.#call('mkdir', { remote: below(repository, type) });
  }

  repositories(): Promise<string[]> {
    return findRepositories(async (folder) =>
      (await this.#items(folder)).map(({ Name, IsDir }) => ({ name: Name, isFolder: IsDir })),
    );
  }

  async list(repository: string, type: ObjectType) {
    const items = await this.#items(below(repository, type), {
      recurse: type === 'data',
      filesOnly: true,
    });
    const infos = items
      .filter(
        ({ Name: name, Path }) => isObjectName(name) && Path === pathOf({ repository, type, name }),
      )
      .map((item) => infoOf(item, item.Name));
    return (async function* () {
      yield infos;
    })();
  }

  async stat(key: ObjectKey): Promise<ObjectInfo | undefined> {
    const found = await this.#call<{ item: Item | null }>('stat', {
      remote: pathOf(key),
      opt: { filesOnly: true, noMimeType: true },
    }).catch(ifMissing);
    return found?.item ? infoOf(found.item, key.name) : undefined;
  }

  async *read(key: ObjectKey, start: number, length: number): AsyncGenerator<Uint8Array> {
    const path = `/${encodeURIComponent(`[${alias}]/${pathOf(key)}`)}`;
    const range = `bytes=${start}-${start + length - 1}`;
    yield* await (await this.#daemon()).get(path, { range });
  }

  /** Spools to a local file, so that no byte leaves before it is checked and rclone can retry. */
  async stage(key: ObjectKey, body: AsyncIterable<Uint8Array>): Promise<StagedObject> {
    const { spool } = await this.#daemon();
    const name = randomUUID();
    const discard = () => rm(join(spool, name), { force: true });
    const file = await open(join(spool, name), 'wx', 0o600);
    await writeStream(file, body)
      .finally(() => file.close())
      .catch(async (error: unknown) => {
        await discard();
        throw error;
      });
    return { commit: () => this.#send(spool, name, pathOf(key)).finally(discard), discard };
  }

  async remove(key: ObjectKey): Promise<void> {
    await this.#delete(pathOf(key));
  }

  async sweep(before: number): Promise<number> {
    const items = await this.#items(uploadsFolder, { filesOnly: true });
    const stale = items.filter(({ ModTime }) => Date.parse(ModTime) < before);
    for (const { Path } of stale) await this.#delete(Path);
    return stale.length;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await (await this.#running?.catch(() => undefined))?.stop();
  }

  async #send(spool: string, name: string, path: string): Promise<void> {
    const copy = (dstRemote: string) =>
      this.#call('copyfile', { srcFs: spool, srcRemote: name, dstFs: alias, dstRemote });
    if (this.#isObjectStore) return void (await copy(path));

    const waiting = below(uploadsFolder, name);
    try {
      await copy(waiting);
      await this.#call('movefile', {
        srcFs: alias,
        srcRemote: waiting,
        dstFs: alias,
        dstRemote: path,
      });
    } catch (error) {
      // If the remote is out of reach, the sweep gets it later.
      await this.#delete(waiting).catch(() => {});
      throw error;
    }
  }

  async #delete(remote: string): Promise<void> {
    await this.#call('deletefile', { remote }).catch(ifMissing);
  }

  async #items(remote: string, options: object = {}): Promise<Item[]> {
    const opt = { noMimeType: true, ...options };
    return (
      (await this.#call<{ list: Item[] }>('list', { remote, opt }).catch(ifMissing))?.list ?? []
    );
  }

  async #call<T>(operation: string, parameters: object): Promise<T> {
    return (await this.#daemon()).call<T>(`operations/${operation}`, { fs: alias, ...parameters });
  }

  /** Starts rclone, and again after it has ended. */
  #daemon(): Promise<RcloneDaemon> {
    if (this.#isClosed) return Promise.reject(new Error('The rclone storage is closed.'));
    if (!this.#running) {
      const forget = () => (this.#running = undefined);
      this.#running = startRclone(this.#program, this.#remote);
      this.#running.then(({ ended }) => ended).then(forget, forget);
    }
    return this.#running;
  }
}

function ifMissing(error: unknown): undefined {
  if (hasErrno(error, 'ENOENT')) return undefined;
  throw error;
}

function infoOf({ Size, ModTime }: Item, name: string): ObjectInfo {
  return { name, size: Size, modified: Date.parse(ModTime) };
}
