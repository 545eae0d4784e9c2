import {
  chmodSync,
  linkSync,
  mkdirSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunRestore } from './contract.js';

const rules = resticUnderTest().version === '0.14' ? [] : ['if-changed', 'if-newer', 'never'];
const latin1 = (folder) => Buffer.concat([Buffer.from(`${folder}/caf`), Buffer.of(0xe9)]);

async function setUp() {
  const w = await createWorkspace();
  writeFileSync(latin1(w.path('docs')), 'latin');
  const { call } = await w.boot();
  await call(RunBackup, { plan: 'docs' });
  const inside = (to, name = '') => w.path(to, w.path('docs', name));
  const restore = async (to, body) =>
    (await call(RunRestore, { plan: 'docs', to: w.path(to), force: true, ...body }))[0];
  return { w, inside, restore };
}

test('a folder inside the repository is refused, under any of its names', async () => {
  const { w, restore } = await setUp();
  symlinkSync(w.path('repo'), w.path('alias'));
  const before = readdirSync(w.path('repo'));
  for (const to of ['repo', 'repo/new/deeper', 'alias/new']) {
    expect((await restore(to)).error).toContain('is inside the repository "local"');
  }
  expect(readdirSync(w.path('repo'))).toEqual(before);
});

test('a link in place of a file is never written through', async () => {
  const { w, inside, restore } = await setUp();
  for (const overwrite of [undefined, ...rules]) {
    const to = `out-${overwrite}`;
    for (const name of ['soft', 'hard', 'odd']) w.write(name, 'precious');
    chmodSync(w.path('hard'), 0o600);
    mkdirSync(inside(to, 'letters'), { recursive: true });
    symlinkSync(w.path('soft'), inside(to, 'notes.txt'));
    linkSync(w.path('hard'), inside(to, 'letters/first.txt'));
    symlinkSync(w.path('odd'), latin1(inside(to)));

    const { status, details } = await restore(to, { overwrite });
    expect(['soft', 'hard', 'odd'].map(w.read)).toEqual(['precious', 'precious', 'precious']);
    expect(statSync(w.path('hard')).mode & 0o777).toBe(0o600);
    const isKept = overwrite === 'never' || overwrite === 'if-newer';
    expect([status, details.files]).toEqual(['success', isKept ? 0 : 3]);
  }
});

test('a link in place of a folder stops the restore, unless nothing goes there', async () => {
  const { w, inside, restore } = await setUp();
  mkdirSync(w.path('elsewhere'));
  mkdirSync(inside('out'), { recursive: true });
  symlinkSync(w.path('elsewhere'), inside('out', 'letters'));
  for (const include of [[], ['first.txt']]) {
    const { error, details } = await restore('out', { include });
    expect([error, details.files]).toEqual([expect.stringContaining('symbolic link'), undefined]);
  }
  expect(readdirSync(inside('out'))).toEqual(['letters']);
  expect((await restore('out', { include: ['notes.txt'] })).status).toBe('success');
  expect(readdirSync(w.path('elsewhere'))).toEqual([]);
});

test('a file that was left as it was is not counted', async () => {
  const { w, inside, restore } = await setUp();
  for (const overwrite of [undefined, ...rules]) {
    const to = `out-${overwrite}`;
    w.write(inside(to, 'notes.txt').slice(w.dir.length), 'mine, and newer');
    const isKept = overwrite === 'never' || overwrite === 'if-newer';
    expect((await restore(to, { overwrite })).details).toMatchObject(
      isKept
        ? { files: 2, bytes: 20, summary: expect.stringContaining('left 1 file') }
        : { files: 3, bytes: 31 },
    );
  }
});
