import { randomBytes } from 'node:crypto';
import { chmodSync, readFileSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunCheck, RunDrill } from './contract.js';

async function setUp(overrides = {}, prepare = (_w) => {}) {
  const w = await createWorkspace(overrides);
  w.write('docs/big', randomBytes(100_000));
  prepare(w);
  const { call } = await w.boot();
  await call(RunBackup, { plan: 'docs' });
  return {
    w,
    check: async (body = {}) => (await call(RunCheck, { repository: 'local', ...body }))[0],
    drill: async (body = {}) => (await call(RunDrill, { plan: 'docs', ...body }))[0],
  };
}

function flipByte(file) {
  const bytes = readFileSync(file);
  bytes[50_000] ^= 1;
  chmodSync(file, 0o600);
  writeFileSync(file, bytes);
}

test('a flipped byte is found by reading the data, and the message says what to do', async () => {
  const { w, check } = await setUp();
  for (const read_data_subset of ['1/2', '50%', '1M']) {
    expect((await check({ read_data_subset })).status).toBe('success');
  }
  await expect(check({ read_data_subset: '6/5' })).rejects.toMatchObject({ code: 'usage' });
  flipByte(w.packs()[0]);
  expect((await check()).status).toBe('success');
  expect(await check({ read_data: true })).toMatchObject({
    status: 'failed',
    error_code: 'damaged',
    error: expect.stringContaining('Do not prune it'),
  });
});

test('a lost pack is damage', async () => {
  const { w, check } = await setUp();
  rmSync(w.packs()[0]);
  expect((await check()).error_code).toBe('damaged');
});

test('a rotation reads each part in turn, and stays on one that is damaged', async () => {
  const { w, check } = await setUp({ repositories: { local: { check: { rotate: 2 } } } });
  const parts = [await check(), await check(), await check()].map(
    ({ details }) => details.read_data,
  );
  expect(parts).toEqual(['1/2', '2/2', '1/2']);
  flipByte(w.packs()[0]);
  const [, second, third] = [await check(), await check(), await check()];
  expect([second.error_code, third.error_code]).toEqual(['damaged', 'damaged']);
  expect(third.details.read_data).toBe(second.details.read_data);
});

test('a drill compares the files that have not changed, and cleans up', async () => {
  const { w, drill } = await setUp({}, (it) => {
    writeFileSync(Buffer.concat([Buffer.from(it.path('docs/caf')), Buffer.from([0xe9])]), 'x');
    utimesSync(it.path('docs/notes.txt'), 1000, 1000);
    chmodSync(it.path('docs/letters'), 0o555);
  });
  // Same size and mtime, as some editors and sync tools leave a file.
  w.write('docs/notes.txt', 'SOME NOTES\n');
  utimesSync(w.path('docs/notes.txt'), 1000, 1000);
  expect(await drill()).toMatchObject({ status: 'success', details: { files: 4, compared: 3 } });
  expect(readdirSync(w.path('state/drills'))).toEqual([]);
  chmodSync(w.path('docs/letters'), 0o755);
});

test('a sample keeps to its bounds, whatever the names are', async () => {
  const { drill } = await setUp({ plans: { docs: { drill: { files: 8, size: '1K' } } } }, (w) => {
    for (const name of ['a*', 'a?', '[a]', 'a\\', 'a b ', 'a\nb', '!a', '$a', 'ab', 'a,b'])
      w.write(`docs/${name}`, 'x');
  });
  expect(await drill()).toMatchObject({ status: 'success', details: { files: 8, compared: 8 } });
  expect((await drill({ all: true })).details.files).toBe(13);
});

test('a flipped byte in a sampled pack fails the drill', async () => {
  const { w, drill } = await setUp();
  flipByte(w.packs()[0]);
  expect(await drill()).toMatchObject({ status: 'failed', error_code: 'damaged' });
  expect(readdirSync(w.path('state/drills'))).toEqual([]);
});
