import { Failure } from '../../../modules/errors/failure.js';
import { Damage } from '../format/damage.js';
import { checkHash } from '../format/decode.js';
import { isId, shortId } from '../format/ids.js';
import { fieldsOf, parseJson } from '../format/json.js';
import { parseKeyFile, unlock } from '../format/key-file.js';
import { type Key, unseal } from '../format/seal.js';
import { maxPlainBytes } from '../format/zstd.js';
import { joinReads } from './join-reads.js';
import type { Source } from './source.js';

/** A repository's files, under the paths of the REST protocol, such as `data/ID`. */
export interface Files {
  list(folder: string): Promise<string[]>;
  /** Up to `length` bytes from `offset`, or undefined if there is no such file. */
  read(path: string, offset: number, length: number): Promise<Buffer | undefined>;
}

/** A back end that is read directly. */
export interface Store extends Files {
  readonly isRemote?: boolean;
  /** Resolves once its processes have ended. */
  close(): void | Promise<void>;
}

/** Where restic keeps a file in a folder or a bucket: packs are spread over 256 subfolders. */
export function layoutPath(path: string): string {
  return path.replace(/^data\/(..)/, 'data/$1/$1');
}

const maxKeyBytes = 2 ** 16;
const maxKeysTried = 50;
const maxBytes = { index: maxPlainBytes, snapshots: 2 ** 26 };

/** Finds the key that the password opens, and checks the repository's version. */
export async function openStore(store: Store, password: string): Promise<Source> {
  try {
    const config = await readConfig(store);
    const key = await findKey(store, password);
    checkVersion(key, config);
    return {
      key,
      freshFor: 1000,
      indexFilesAtOnce: store.isRemote ? 16 : 2,
      async list(kind) {
        const ids = (await store.list(kind)).filter(isId);
        // A server whose disk is no longer mounted lists nothing, too.
        if (ids.length === 0) await readConfig(store);
        return ids;
      },
      async document(kind, id) {
        const bytes = await store.read(`${kind}/${id}`, 0, maxBytes[kind]);
        return bytes && { id, bytes, sealed: true };
      },
      slice: joinReads((pack, offset, length) => store.read(`data/${pack}`, offset, length)),
      close: () => store.close(),
    };
  } catch (error) {
    await store.close();
    throw error;
  }
}

async function readConfig(store: Store): Promise<Buffer> {
  const config = await store.read('config', 0, maxKeyBytes);
  if (config) return config;
  throw new Failure('no_repository', 'There is no repository there. Is its disk mounted?');
}

async function findKey(store: Store, password: string): Promise<Key> {
  const ids = (await store.list('keys')).filter(isId);
  const notes = ids.length > maxKeysTried ? [`Only ${maxKeysTried} keys were tried.`] : [];
  let refusals = 0;
  for (const id of ids.slice(0, maxKeysTried)) {
    try {
      const bytes = await store.read(`keys/${id}`, 0, maxKeyBytes);
      if (!bytes) continue;
      checkHash(id, bytes);
      const key = await unlock(parseKeyFile(bytes), password);
      if (key) return key;
      refusals++;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      notes.push(`Key ${shortId(id)} was passed over: ${error.message}.`);
    }
  }
  if (refusals === 0) throw new Damage(['The repository has no usable key.', ...notes].join(' '));
  throw new Failure('wrong_password', ['The password opens none of its keys.', ...notes].join(' '));
}

function checkVersion(key: Key, config: Buffer): void {
  let version: unknown;
  try {
    ({ version } = fieldsOf(parseJson(unseal(key, config))));
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    throw new Damage(`The repository's config file is damaged: ${error.message}.`);
  }
  if (version !== 1 && version !== 2) {
    throw new Failure('failed', `Its format is version ${version}; only 1 and 2 can be browsed.`);
  }
}
