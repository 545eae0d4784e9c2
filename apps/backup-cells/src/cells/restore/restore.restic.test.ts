import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunRestore } from './contract.js';

async function setUp() {
  const w = await createWorkspace();
  w.write('docs/letters/second.md', 'a second letter\n');
  const { call } = await w.boot();
  let targets = 0;
  const restore = async (body = {}) => {
    const to = w.path(`out-${targets++}`);
    const [record] = await call(RunRestore, { plan: 'docs', to, ...body });
    const root = `${to}${w.path('docs')}`;
    const names = existsSync(root) ? readdirSync(root, { recursive: true }) : [];
    const files = names.filter((name) => statSync(`${root}/${name}`).isFile()).sort();
    return { ...record, files, notes: () => w.read(`${root.slice(w.dir.length)}/notes.txt`) };
  };
  return { w, restore, backUp: async () => (await call(RunBackup, { plan: 'docs' }))[0] };
}

test('the newest, by id and by time', async () => {
  const { w, backUp, restore } = await setUp();
  const first = await backUp();
  w.write('docs/notes.txt', 'later notes');
  await backUp();
  expect((await restore()).notes()).toBe('later notes');
  expect((await restore({ snapshot: first.snapshot_id.slice(0, 8) })).notes()).toBe('some notes\n');
  expect((await restore({ at: first.finished_at })).notes()).toBe('some notes\n');
  expect((await restore({ at: '2001-01-01T00:00:00Z' })).error).toContain('no snapshot that early');
  expect((await restore({ snapshot: 'abcdef012345' })).error).toContain('no snapshot abcdef012345');
});

test('by default the last sound snapshot, with a word on the newer one', async () => {
  const { w, backUp, restore } = await setUp();
  const good = await backUp();
  for (const name of readdirSync(w.path('docs'))) rmSync(w.path('docs', name), { recursive: true });
  const empty = await backUp();
  expect(await restore()).toMatchObject({
    status: 'warning',
    snapshot_id: good.snapshot_id,
    warnings: [expect.stringContaining('--snapshot latest')],
  });
  expect((await restore({ snapshot: 'latest' })).snapshot_id).toBe(empty.snapshot_id);
});

test('what a filter counts is on disk, also where restic reads a pattern otherwise', async () => {
  const { w, backUp, restore } = await setUp();
  for (const name of ['!first', 'letters/old/third.md', 'more/letters/fourth.md'])
    w.write(`docs/${name}`, name);
  await backUp();
  const deep = w.path('docs/**/letters/**/*.md');
  const letters = ['letters/old/third.md', 'letters/second.md', 'more/letters/fourth.md'];
  for (const [filters, files] of [
    [{ include: ['!first'] }, ['!first']],
    [{ include: [deep] }, letters],
    [{ exclude: [deep, '!first'] }, ['letters/first.txt', 'notes.txt']],
  ]) {
    expect(await restore(filters)).toMatchObject({ files, details: { files: files.length } });
  }
  expect((await restore({ include: ['*.txt', '!notes.txt'] })).error).toContain('add --exclude');
});

test('filters choose what they say, and one that matches nothing is an error', async () => {
  const { w, backUp, restore } = await setUp();
  await backUp();
  for (const [filters, files] of [
    [{ include: ['*.txt'] }, ['letters/first.txt', 'notes.txt']],
    [{ include: [w.path('docs/letters')] }, ['letters/first.txt', 'letters/second.md']],
    [{ include: ['docs/**/[r-t]econd.?d'] }, ['letters/second.md']],
    [{ exclude: ['letters'] }, ['notes.txt']],
    [{ include: ['letters'], exclude: ['*.md'] }, ['letters/first.txt']],
  ]) {
    expect(await restore(filters)).toMatchObject({
      status: 'success',
      files,
      details: { files: files.length },
    });
  }
  expect(await restore({ include: ['*.txt', 'leters'] })).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('--include leters matched nothing'),
    files: [],
  });
  expect((await restore({ include: ['*.md'], exclude: ['letters'] })).error).toContain(
    'matched nothing',
  );
});

test('a folder that is not empty is refused unless forced', async () => {
  const { w, backUp, restore } = await setUp();
  await backUp();
  const mine = `full${w.path('docs/notes.txt')}`;
  w.write(mine, 'mine');
  expect((await restore({ to: w.path('full') })).error).toContain('--force');
  expect(w.read(mine)).toBe('mine');
  await restore({ to: w.path('full'), force: true });
  expect(w.read(mine)).toBe('some notes\n');
});

test('sparse, overwrite and dry-run work, or name the restic that they need', async () => {
  const { w, backUp, restore } = await setUp();
  w.write('docs/zeros', Buffer.alloc(4 * 2 ** 20));
  await backUp();
  const mine = `full${w.path('docs/notes.txt')}`;
  w.write(mine, 'mine');
  const records = [
    await restore({ to: w.path('sparse'), sparse: true }),
    await restore({ to: w.path('full'), overwrite: 'never' }),
    await restore({ to: w.path('dry'), dry_run: true }),
  ];
  if (resticUnderTest().version === '0.14') {
    const needed = records.map(({ error }) => /needs restic (\S+)/.exec(error)?.[1]);
    expect(needed).toEqual(['0.15.0', '0.17.0', '0.17.0']);
  } else {
    expect(records.map(({ status }) => status)).toEqual(['success', 'success', 'success']);
    expect(statSync(w.path('sparse', w.path('docs/zeros'))).blocks).toBeLessThan(100);
  }
  expect(w.read(mine)).toBe('mine');
  expect(existsSync(w.path('dry'))).toBe(false);
});

test('on a new machine, the message names the host that has the snapshots', async () => {
  const { w, backUp } = await setUp();
  await backUp();
  w.configure({ host: 'new-machine', state_dir: './new-state' });
  const { call } = await w.boot();
  const body = { plan: 'docs', to: w.path('out') };
  expect((await call(RunRestore, body))[0].error).toContain('some from: test-host');
  expect((await call(RunRestore, { ...body, host: 'test-host' }))[0].status).toBe('success');
});
