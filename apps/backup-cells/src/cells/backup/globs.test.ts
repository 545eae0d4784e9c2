import { chmodSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { getPriority } from 'node:os';
import { basename } from 'node:path';
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunForget } from '../forget/contract.js';
import { RunRestore } from '../restore/contract.js';
import { FindFiles } from '../snapshots/contract.js';
import { RunBackup } from './contract.js';
import { expandGlob, linkWarnings } from './globs.js';

async function site(plan, files, repository = {}) {
  const w = await createWorkspace({ plans: { docs: plan }, repositories: { local: repository } });
  for (const name of files) w.write(name, name);
  const { call } = await w.boot();
  return {
    ...w,
    call,
    remove: (name) => rmSync(w.path(name), { recursive: true }),
    backup: async (body = {}) => (await call(RunBackup, { plan: 'docs', ...body }))[0],
    kept: async () => (await call(RunForget, { plan: 'docs' }))[0].details.kept,
  };
}

test('a glob matches as restic does, and what is on disk is a name', async () => {
  const w = await createWorkspace();
  for (const name of ['a[1]/x/f', 'a[1]/.y/f', 'a[1]/z/deep/f', 'a1/x/f']) w.write(name, '');
  const matches = async (glob) =>
    (await expandGlob(w.path(glob)))?.matches.map((it) => String(it).slice(w.dir.length + 1));
  expect(await matches('a[1]/*/f')).toEqual(['a[1]/.y/f', 'a[1]/x/f']);
  expect(await matches('a[0-9]/**/f')).toEqual(['a1/x/f']);
  expect(await matches('a*/**/deep')).toEqual(['a[1]/z/deep']);
  expect(await matches('*/none')).toEqual([]);
  for (const name of ['a[1]', 'a[1]/gone', 'b[']) expect(await matches(name)).toBeUndefined();
});

test('a new match ages nothing, and a lost one is reported and kept until accepted', async () => {
  const plan = { paths: './home/*/docs', retention: { last: 1, monthly: 12 } };
  const w = await site(plan, ['home/a/docs/f']);
  for (const user of ['b', 'c', 'd']) {
    w.write(`home/${user}/docs/f`, user);
    expect(await w.backup()).toMatchObject({ status: 'success' });
  }
  // The newest, and the oldest for `monthly`.
  expect(await w.kept()).toBe(2);

  w.remove('home/b');
  w.write('home/e/docs/f', 'e');
  expect((await w.backup()).warnings[0]).toBe(
    `The source ${w.path('home/b/docs')} does not exist.`,
  );
  expect(await w.kept()).toBe(3);
  expect(await w.backup({ accept_shrinkage: true })).toMatchObject({ status: 'success' });
  expect(await w.kept()).toBeLessThanOrEqual(3);
});

test('dated folders and single files rotate, unless the new one is nearly empty', async () => {
  const w = await site({ paths: ['./db/*', './logs/*.log'], retention: { last: 1 } }, []);
  const rotate = (day, bytes) => {
    for (const folder of ['db', 'logs']) rmSync(w.path(folder), { recursive: true, force: true });
    w.write(`db/2026-03-0${day}/dump`, randomBytes(bytes));
    w.write(`logs/${day}.log`, 'log');
    return w.backup();
  };
  for (const day of [1, 2, 3]) expect((await rotate(day, 100_000)).warnings).toEqual([]);
  expect(await w.kept()).toBe(1);
  expect((await rotate(4, 10)).warnings[0]).toMatch(/2026-03-04 has shrunk/);
  expect(await w.kept()).toBe(2);
});

test('with the guard off, any match may go', async () => {
  const plan = { paths: './jobs/*', retention: { last: 1 }, guard: { shrink: '100%' } };
  const w = await site(plan, ['jobs/a/f', 'jobs/b/f']);
  await w.backup();
  w.remove('jobs/a');
  expect(await w.backup()).toMatchObject({ status: 'success' });
  expect(await w.kept()).toBe(1);
});

test('a name with brackets is found and restored as typed, and does not turn into a glob when it goes', async () => {
  const w = await site({ paths: ['./Film [12]', './*.none'] }, [
    'Film [12]/[ab].txt',
    'Film [12]/b.txt',
    'Film 1/a.txt',
  ]);
  expect((await w.backup()).warnings).toEqual([
    expect.stringContaining('matches nothing as a glob'),
  ]);
  const found = await w.call(FindFiles, { repository: 'local', pattern: '[ab].t*' });
  expect(found.map(({ path }) => path)).toEqual(
    ['[ab].txt', 'b.txt'].map((it) => w.path('Film [12]', it)),
  );
  const restore = (to, include) => w.call(RunRestore, { plan: 'docs', to: w.path(to), include });
  await restore('name', ['[ab].txt']);
  await restore('pattern', ['[bc].txt']);
  const restored = ['name', 'pattern'].map((to) => readdirSync(w.path(to, w.path('Film [12]'))));
  expect(restored).toEqual([['[ab].txt'], ['b.txt']]);
  w.remove('Film [12]');
  expect((await w.backup()).error).toContain(`${w.path('Film [12]')} does not exist.`);
});

test('a matched folder that is only a link is reported, until the plan deals with it', async () => {
  const w = await site({ paths: './home/*/docs' }, ['home/a/docs/f', 'home/b/g', 'disk/b/f']);
  symlinkSync(w.path('disk/b'), w.path('home/b/docs'));
  expect((await w.backup()).warnings).toEqual([
    expect.stringContaining(`saves only the link. Add ${w.path('disk/b')} to paths`),
  ]);
  const glob = await expandGlob(w.path('home/*/docs'));
  const warnings = (exclude, sources) => linkWarnings({ name: 'docs', exclude }, [glob], sources);
  expect(await warnings([], [w.path('home/b/docs')])).toHaveLength(1);
  expect(await warnings([], [w.path('disk')])).toEqual([]);
  expect(await warnings(['b/docs'], [])).toEqual([]);
});

test('an exclude file spares the dumps, and find takes a leading ! as part of a name', async () => {
  const dumps = { name: 'db.sql', command: 'echo rows' };
  const w = await site({ dumps, exclude_files: './excludes' }, ['docs/a.sql', 'docs/!notes.txt']);
  w.write('excludes', '*.sql\n');
  expect(await w.backup()).toMatchObject({ status: 'success' });
  const find = async (pattern) =>
    (await w.call(FindFiles, { repository: 'local', pattern })).map(({ path }) => basename(path));
  expect([await find('*.sql'), await find('!notes.txt')]).toEqual([['db.sql'], ['!notes.txt']]);
});

test('flags and priorities reach restic, and forget can free the space', async () => {
  const w = await createWorkspace({
    restic: './restic',
    repositories: { local: { nice: 1, ionice: 'idle', prune: { after_forget: true } } },
    plans: {
      docs: {
        nice: 3,
        retention: { last: 1 },
        backup_flags: '--ignore-inode --iexclude *.iso --iexclude-file skip',
      },
    },
  });
  const log = `echo "$(nice) $(ionice) $*" >> ${w.path('calls')}`;
  w.write('restic', `#!/bin/sh\n${log}\nexec ${resticUnderTest().path} "$@"\n`);
  chmodSync(w.path('restic'), 0o755);
  for (const name of ['docs/a.ISO', 'docs/b.Bak']) w.write(name, 'left out');
  w.write('skip', '*.bak\r\n');
  const { call } = await w.boot();
  for (const bytes of [100_000, 90_000]) {
    w.write('docs/big', randomBytes(bytes));
    const [{ details }] = await call(RunBackup, { plan: 'docs' });
    expect(details.stats.total_files_processed).toBe(3);
  }
  const nice = Math.min(getPriority() + 3, 19);
  expect(w.read('calls')).toMatch(new RegExp(`^${nice} idle backup .* --ignore-inode `, 'm'));

  const forget = async (dry_run) =>
    (await call(RunForget, { plan: 'docs', dry_run })).map((it) => `${it.operation} ${it.status}`);
  expect(await forget(true)).toEqual(['forget success']);
  expect(await forget(false)).toEqual(['forget success', 'prune success']);
  expect(await forget(false)).toEqual(['forget success']);
  expect(readdirSync(w.path('repo/snapshots'))).toHaveLength(1);
  expect(w.packs().filter((pack) => w.read(pack.slice(w.dir.length)).length > 50_000)).toHaveLength(
    1,
  );
});
