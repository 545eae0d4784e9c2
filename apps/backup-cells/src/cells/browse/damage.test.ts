import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, rmSync, truncateSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { bootBrowse, flipByte, sha256, writerFor } from '../../../test/browse.js';
import { createWorkspace } from '../../../test/workspace.js';

const chunks = [randomBytes(200_000), randomBytes(200_000)];
const at = (day) => ({ time: `2024-01-0${day}T00:00:00Z` });

/** `/docs/big` has the largest pack to itself, and the first index file. */
async function backedUp() {
  const w = await createWorkspace();
  const writer = await writerFor(w);
  const { dir, file, snapshot } = writer;
  const first = snapshot([dir('docs', [file('big', ...chunks)])], at(1));
  const [index] = readdirSync(w.path('repo/index'));
  snapshot([dir('docs', [file('big', ...chunks), file('small', 'fine')])], at(2));
  return { w, ...writer, first, index: w.path('repo/index', index), pack: w.packs()[0] };
}

test.each([
  ['a flipped byte', (pack) => flipByte(pack, 300_000), 'its MAC is wrong'],
  ['a pack cut short', (pack) => truncateSync(pack, 300_000), 'cut short'],
  ['a lost pack', (pack) => rmSync(pack), 'is missing'],
])('%s costs only the file that it touches, and is named', async (_, harm, reason) => {
  const { w, pack } = await backedUp();
  harm(pack);
  const browse = await bootBrowse(w);
  const said = new RegExp(`/docs/big: .*pack ${basename(pack).slice(0, 8)}.*${reason}`);
  await expect(browse.read('/docs/big')).rejects.toMatchObject({
    code: 'damaged',
    message: expect.stringMatching(said),
  });
  expect(String(await browse.read('/docs/small'))).toBe('fine');

  w.write('docs.zip', await browse.read('/docs'));
  execFileSync(program('unzip'), ['-q', 'docs.zip', '-d', 'out'], { cwd: w.dir });
  expect(readdirSync(w.path('out/docs'))).toEqual(['small']);
  expect(w.read('out/DAMAGED FILES.txt')).toMatch(said);
});

test('the sound part of a damaged file can still be had', async () => {
  const { w, pack } = await backedUp();
  flipByte(pack, 100);
  const tail = await (await bootBrowse(w)).read('/docs/big', { range: { first: 200_000 } });
  expect(tail.equals(chunks[1])).toBe(true);
});

test('a second copy of a blob stands in for a damaged one', async () => {
  const { w, pack } = await backedUp();
  const { dir, file, snapshot } = await writerFor(w);
  snapshot([dir('docs', [file('big', ...chunks)])], at(3));
  flipByte(pack, 100);
  flipByte(
    w
      .packs()
      .slice(0, 2)
      .find((other) => other !== pack),
    300_000,
  );
  expect((await (await bootBrowse(w)).read('/docs/big')).equals(Buffer.concat(chunks))).toBe(true);
});

test('a damaged index file marks the files that it held, until it is put back', async () => {
  const { w, index } = await backedUp();
  flipByte(index, 50);
  const browse = await bootBrowse(w);
  const { entries, problems } = await browse.list({ path: '/docs' });
  expect(entries.map(({ name, damaged }) => [name, damaged])).toEqual([
    ['big', true],
    ['small', undefined],
  ]);
  expect(problems).toEqual([{ path: '/', message: expect.stringContaining('is in no index') }]);
  expect((await browse.series()).problems).toEqual([
    `Index file ${basename(index).slice(0, 8)} is damaged: its SHA-256 is wrong.`,
  ]);
  await expect(browse.read('/docs/big')).rejects.toThrow('Cannot read /docs/big');

  flipByte(index, 50);
  await expect
    .poll(async () => (await browse.list({ path: '/docs' })).problems, { timeout: 30_000 })
    .toEqual([]);
  expect(await browse.read('/docs/big')).toHaveLength(400_000);
});

test('a damaged snapshot file is named, and the others are listed', async () => {
  const { w, first } = await backedUp();
  flipByte(w.path('repo/snapshots', first), 50);
  w.write('repo/snapshots/half-written.tmp', 'x');
  const { series, problems } = await (await bootBrowse(w)).series();
  expect(series[0].snapshots).toHaveLength(1);
  expect(problems).toEqual([expect.stringContaining(`Snapshot ${first.slice(0, 8)} is damaged`)]);
});

test('what the latest snapshot cannot show is not passed off as deleted', async () => {
  const { w, dir, snapshot, first } = await backedUp();
  const to = snapshot([{ ...dir('docs', []), subtree: 'ab'.repeat(32) }], at(3));
  const browse = await bootBrowse(w);
  const problems = [{ path: '/docs', message: 'blob abababab is in no index' }];
  const merged = await browse.list({ path: '/docs' });
  expect(merged.problems).toEqual(problems);
  expect(merged.entries.map(({ deleted }) => deleted)).toEqual([undefined, undefined]);
  expect(await browse.diff({ from: first, to })).toMatchObject({ changes: [], problems });
  await expect(browse.read('/docs/small')).rejects.toMatchObject({ code: 'damaged' });
});

test('a key that asks for too much is passed over, and is named if no other opens', async () => {
  const w = await createWorkspace();
  const [sound] = readdirSync(w.path('repo/keys'));
  const greedy = JSON.stringify({
    ...JSON.parse(readFileSync(w.path('repo/keys', sound))),
    N: 2 ** 32,
    r: 8,
  });
  w.write(`repo/keys/${sha256(greedy)}`, greedy);
  expect(await (await bootBrowse(w)).series()).toEqual({ series: [], problems: [] });
  rmSync(w.path('repo/keys', sound));
  await expect((await bootBrowse(w)).series()).rejects.toThrow('more than 256 MiB');
});

test('a wrong password and a missing repository are told apart, and a failure is not remembered', async () => {
  const w = await createWorkspace({
    repositories: { other: { location: './repo', password: 'guess' } },
  });
  const browse = await bootBrowse(w);
  await expect(browse.series({ repository: 'other' })).rejects.toMatchObject({
    code: 'wrong_password',
  });
  await expect(browse.series({ repository: 'nope' })).rejects.toMatchObject({ code: 'usage' });
  renameSync(w.path('repo'), w.path('away'));
  await expect(browse.series()).rejects.toMatchObject({ code: 'no_repository' });
  renameSync(w.path('away'), w.path('repo'));
  expect((await browse.series()).series).toEqual([]);
});
