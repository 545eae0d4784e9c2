import { expect, test, vi } from 'vitest';
import { writerFor } from '../../../../test/browse.js';
import { createWorkspace, password } from '../../../../test/workspace.js';
import { Damage, orDamage } from '../format/damage.js';
import { movable } from '../reader/jobs.js';
import { Reader } from '../reader/reader.js';
import { walk } from '../reader/walk.js';
import { readPieces } from '../selection/pieces.js';
import { joinReads } from './join-reads.js';
import { localStore } from './local-store.js';
import { openStore } from './store.js';

const pack = Buffer.from(Uint32Array.from({ length: 2 ** 18 }, (_, at) => at).buffer);

/** `badAt` is a sector that cannot be read, which a real disk cannot be made to have. */
function disk(badAt = -1) {
  const reads = [];
  const slice = joinReads(async (name, offset, length) => {
    reads.push([name, offset, length]);
    if (offset <= badAt && badAt < offset + length) throw new Damage('EIO');
    if (name === 'a')
      return Buffer.from(new Uint8Array(pack.subarray(offset, offset + length)).buffer);
  });
  return { reads, slice };
}

test('neighbours cost one read, and each gets its own bytes, also at the end of a pack', async () => {
  const { reads, slice } = disk();
  const end = pack.length;
  const offsets = [100, 0, 130, end - 5, end + 5];
  const parts = await Promise.all([...offsets.map((at) => slice('a', at, 20)), slice('b', 0, 20)]);
  expect(parts).toEqual([...offsets.map((at) => pack.subarray(at, at + 20)), undefined]);
  expect(reads).toEqual([
    ['a', 0, 150],
    ['a', end - 5, 30],
    ['b', 0, 20],
  ]);
});

test('a blob that is read twice is whole after one reader has moved it to a thread', async () => {
  const { slice } = disk();
  const [one, other] = await Promise.all([slice('a', 8, 9000), slice('a', 8, 9000)]);
  structuredClone(one, { transfer: movable(one) });
  expect(other.equals(pack.subarray(8, 9008))).toBe(true);
});

test('a bad sector costs only the blob that lies on it', async () => {
  const { slice } = disk(15);
  const parts = await Promise.all([0, 10, 20].map((at) => orDamage(slice('a', at, 10))));
  expect(parts).toEqual([pack.subarray(0, 10), expect.any(Damage), pack.subarray(20, 30)]);
});

test('small files that lie together are read together', async () => {
  const w = await createWorkspace();
  const { file, snapshot } = await writerFor(w);
  const names = Array.from({ length: 200 }, (_, at) => `${100 + at}`);
  snapshot(names.map((name) => file(name, name)));
  const store = localStore(w.path('repo'));
  const reader = new Reader(await openStore(store, password));
  const [{ tree }] = await reader.snapshots();
  const read = vi.spyOn(store, 'read');
  const contents = [];
  for await (const { bytes } of readPieces(reader, walk(reader, tree))) contents.push(`${bytes}`);
  expect(contents).toEqual(names);
  expect(read.mock.calls.length).toBeLessThan(12);
});
