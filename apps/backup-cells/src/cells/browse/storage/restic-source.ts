import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { Failure } from '../../../modules/errors/failure.js';
import { catFile, listFiles, snapshotDocuments } from '../../../modules/restic/raw.js';
import type { ResticRepository } from '../../../modules/restic/repository.js';
import { Damage } from '../format/damage.js';
import { isId } from '../format/ids.js';
import { fieldsOf, listOf } from '../format/json.js';
import { parseMasterKey } from '../format/key-file.js';
import type { Source } from './source.js';

/** Each restic spends half a second and 60 MiB on the password alone. */
const processesAtOnce = 3;
const packCacheBytes = 192 * 2 ** 20;

/**
 * Reads any back end through restic. restic gives whole packs only, so recent ones are kept, in
 * memory and still encrypted. `stop` must end the calls on `repository`.
 */
export async function resticSource(
  repository: ResticRepository,
  stop: () => void,
): Promise<Source> {
  const key = parseMasterKey(await catFile(repository, 'masterkey'));
  const limit = pLimit(processesAtOnce);
  const packs = new LRUCache<string, Buffer>({ maxSize: packCacheBytes });
  const fetching = new Map<string, Promise<Buffer | undefined>>();
  let snapshots = new Map<unknown, unknown>();

  /** restic's words for a missing file differ by back end, so a listing decides. */
  async function fetch(kind: 'index' | 'pack', id: string): Promise<Buffer | undefined> {
    try {
      return await catFile(repository, kind, id);
    } catch (error) {
      const present = await listFiles(repository, kind === 'pack' ? 'packs' : kind);
      if (!present.includes(id)) return undefined;
      throw error instanceof Failure && error.code === 'damaged'
        ? new Damage(error.message)
        : error;
    }
  }

  async function fetchPack(id: string): Promise<Buffer | undefined> {
    try {
      const pack = await limit(() => fetch('pack', id));
      if (pack) packs.set(id, pack, { size: pack.length + 1 });
      return pack;
    } finally {
      fetching.delete(id);
    }
  }

  return {
    key,
    freshFor: 30_000,
    indexFilesAtOnce: processesAtOnce,
    async list(kind) {
      if (kind === 'index') return (await listFiles(repository, kind)).filter(isId);
      const documents = listOf(await snapshotDocuments(repository)).map(fieldsOf);
      snapshots = new Map(documents.map((document) => [document.id, document]));
      return [...snapshots.keys()].filter(isId);
    },
    async document(kind, id) {
      const bytes =
        kind === 'index'
          ? await limit(() => fetch(kind, id))
          : Buffer.from(JSON.stringify(snapshots.get(id)));
      return bytes && { id, bytes, sealed: false };
    },
    async slice(id, offset, length) {
      if (!packs.has(id) && !fetching.has(id)) fetching.set(id, fetchPack(id));
      const pack = packs.get(id) ?? (await fetching.get(id));
      // A copy, as the caller may move its memory to a thread.
      return pack && Buffer.from(pack.subarray(offset, offset + length));
    },
    close: stop,
  };
}
