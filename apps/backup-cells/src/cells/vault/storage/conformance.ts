import assert from 'node:assert/strict';
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { objectTypes, type ObjectKey, type ObjectType, type Storage } from './storage.js';

export interface StorageCheck {
  readonly name: string;
  /** Rejects if the open storage breaks the rule. It works in a new repository, and leaves it. */
  run(storage: Storage): Promise<void>;
}

/** What the server relies on. Make each one a test of your own `Storage`, in any test runner. */
export const storageChecks: readonly StorageCheck[] = [
  check('a new repository is empty', async (storage, repository) => {
    await storage.create(repository);
    for (const type of objectTypes) assert.deepEqual(await list(storage, repository, type), []);
    assert.equal(await storage.stat({ repository, type: 'config', name: '' }), undefined);
  }),

  check('an unknown repository holds nothing', async (storage, repository) => {
    assert.deepEqual((await list(storage, repository, 'data')) ?? [], []);
    assert.equal(await storage.stat(keyOf(repository, 'data', randomBytes(1))), undefined);
  }),

  check('every type of object is stored, listed and read', async (storage, repository) => {
    for (const type of [...objectTypes, 'config'] as const) {
      const bytes = randomBytes(300);
      const key = await put(storage, repository, type, bytes);
      const info = await storage.stat(key);
      assert.equal(info?.size, 300);
      assert.ok(Math.abs(info.modified - Date.now()) < 3_600_000, 'modified is the time of upload');
      assert.deepEqual(await read(storage, key, 0, 300), bytes);
      if (type === 'config') continue;
      assert.deepEqual(await list(storage, repository, type), [[key.name, 300]]);
    }
  }),

  check('creating a repository again keeps its objects', async (storage, repository) => {
    const key = await put(storage, repository, 'keys', randomBytes(9));
    await storage.create(repository);
    assert.equal((await storage.stat(key))?.size, 9);
  }),

  check('any part of a large object can be read', async (storage, repository) => {
    const bytes = randomBytes(1_500_001);
    const key = await put(storage, repository, 'data', bytes);
    for (const [start, length] of [
      [0, 1_500_001],
      [0, 1],
      [1_500_000, 1],
      [77, 600_000],
    ] as const) {
      const part = await read(storage, key, start, length);
      assert.ok(part.equals(bytes.subarray(start, start + length)), `${length} bytes at ${start}`);
    }
  }),

  check('an object may be empty', async (storage, repository) => {
    const key = await put(storage, repository, 'index', Buffer.alloc(0));
    assert.deepEqual(await list(storage, repository, 'index'), [[key.name, 0]]);
  }),

  check('an upload is invisible unless it is committed', async (storage, repository) => {
    const bytes = randomBytes(100);
    const key = keyOf(repository, 'data', bytes);
    const staged = await storage.stage(key, inChunks(bytes));
    await assertAbsent(storage, key);
    await staged.discard();
    await assertAbsent(storage, key);
  }),

  check(
    'a body that fails leaves nothing, and its error comes back',
    async (storage, repository) => {
      const key = keyOf(repository, 'data', randomBytes(1));
      const failure = new Error('The client hung up.');
      async function* broken() {
        yield* inChunks(randomBytes(700_000));
        throw failure;
      }
      await assert.rejects(storage.stage(key, broken()), (error) => error === failure);
      await assertAbsent(storage, key);
    },
  ),

  check('two uploads of one name do not meet', async (storage, repository) => {
    const bytes = randomBytes(200_000);
    const key = keyOf(repository, 'data', bytes);
    const [kept, dropped] = await Promise.all([
      storage.stage(key, inChunks(bytes)),
      storage.stage(key, inChunks(randomBytes(200_000))),
    ]);
    await kept.commit();
    await dropped.discard();
    assert.ok((await read(storage, key, 0, bytes.length)).equals(bytes));
  }),

  check('removing takes one object, and can be repeated', async (storage, repository) => {
    const gone = await put(storage, repository, 'data', randomBytes(5));
    const kept = await put(storage, repository, 'data', randomBytes(6));
    await storage.remove(gone);
    await storage.remove(gone);
    assert.equal(await storage.stat(gone), undefined);
    await assert.rejects(read(storage, gone, 0, 5));
    assert.deepEqual(await list(storage, repository, 'data'), [[kept.name, 6]]);
  }),

  check('nested repositories are found, and kept apart', async (storage, outer) => {
    const inner = `${outer}/Zoë's 100% #1?`;
    const a = await put(storage, outer, 'snapshots', randomBytes(1));
    const bytes = randomBytes(2);
    const b = await put(storage, inner, 'snapshots', bytes);
    assert.deepEqual(await list(storage, outer, 'snapshots'), [[a.name, 1]]);
    assert.deepEqual(await list(storage, inner, 'snapshots'), [[b.name, 2]]);
    assert.deepEqual(await read(storage, b, 0, 2), bytes);
    const found = (await storage.repositories()).filter((name) => name.startsWith(outer));
    assert.deepEqual(found.sort(), [outer, inner]);
  }),

  check('a sweep spares objects and uploads under way', async (storage, repository) => {
    const kept = await put(storage, repository, 'data', randomBytes(3));
    const bytes = randomBytes(4);
    const staged = await storage.stage(keyOf(repository, 'data', bytes), inChunks(bytes));
    await storage.sweep?.(Date.now() - 3_600_000);
    await staged.commit();
    await storage.sweep?.(Date.now() + 3_600_000);
    assert.equal((await storage.stat(kept))?.size, 3);
    assert.equal((await list(storage, repository, 'data'))?.length, 2);
  }),
];

function check(name: string, run: (storage: Storage, repository: string) => Promise<void>) {
  return { name, run: (storage: Storage) => run(storage, `check-${randomUUID()}`) };
}

function keyOf(repository: string, type: ObjectKey['type'], bytes: Buffer): ObjectKey {
  const name = type === 'config' ? '' : createHash('sha256').update(bytes).digest('hex');
  return { repository, type, name };
}

async function* inChunks(bytes: Buffer): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += 65_536) yield bytes.subarray(at, at + 65_536);
}

async function put(storage: Storage, repository: string, type: ObjectKey['type'], bytes: Buffer) {
  const key = keyOf(repository, type, bytes);
  await (await storage.stage(key, inChunks(bytes))).commit();
  return key;
}

async function read(storage: Storage, key: ObjectKey, start: number, length: number) {
  const copies: Buffer[] = [];
  for await (const chunk of storage.read(key, start, length)) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

async function list(storage: Storage, repository: string, type: ObjectType) {
  const batches = await storage.list(repository, type);
  if (!batches) return undefined;
  const found: [name: string, size: number][] = [];
  for await (const batch of batches) for (const { name, size } of batch) found.push([name, size]);
  return found;
}

async function assertAbsent(storage: Storage, key: ObjectKey): Promise<void> {
  assert.equal(await storage.stat(key), undefined);
  assert.deepEqual((await list(storage, key.repository, 'data')) ?? [], []);
}
