import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { resticUnderTest } from '../../../../scripts/testbed/restic.mjs';
import { createWorkspace, password } from '../../test/workspace.js';
import { RunBackup } from '../cells/backup/contract.js';
import { loadConfig } from '../modules/config/load.js';

/** Two plans of `test-host`, whose config and state are then lost. */
async function afterDisaster(before = async () => {}) {
  const w = await createWorkspace({
    plans: {
      docs: { exclude: ['*.tmp'], tags: ['mine'] },
      shop: { repository: 'local', dumps: [{ name: 'shop.sql', command: 'echo rows' }] },
    },
  });
  const { app, call } = await w.boot();
  const backUp = async (plan = 'docs') => (await call(RunBackup, { plan }))[0];
  await backUp('shop');
  await backUp();
  const result = await before(w, backUp);
  await app.close();
  for (const name of ['state', 'backup-cells.yml', '.cache']) {
    rmSync(w.path(name), { recursive: true, force: true });
  }
  w.env.RESTIC_PASSWORD = password;
  const recover = (...args) =>
    w.cli('recover', 'repo', '--restic', resticUnderTest().path, ...args);
  return { w, recover, result };
}

test(
  'lists, restores and carries on, with only the repository and its password',
  { timeout: 300_000 },
  async () => {
    const { w, recover } = await afterDisaster(async (w, backUp) => {
      await w.restic('backup', w.path('docs/letters'), '--host=other', '--tag=plan:docs');
      await w.restic('backup', w.path('docs/letters'), '--host=other');
      rmSync(w.path('docs'), { recursive: true });
      mkdirSync(w.path('docs'));
      await backUp();
    });
    const { plans } = JSON.parse((await recover('--json')).stdout);
    expect(plans.map(({ plan, host, snapshots }) => [plan, host, snapshots])).toEqual([
      ['docs', 'test-host', 2],
      [null, 'other', 1],
      ['docs', 'other', 1],
      ['shop', 'test-host', 1],
    ]);
    expect((await recover('docs', '--to', 'out')).stderr).toContain('test-host, other');
    expect(await recover('shop', '--into', 'cat > fed')).toMatchObject({ exitCode: 0 });
    expect(w.read('fed')).toBe('rows\n');

    const restored = await recover('docs', '--host', 'test-host', '--to', '/', '--force');
    expect([restored.exitCode, restored.stderr]).toEqual([
      3,
      expect.stringContaining('last sound'),
    ]);
    expect(w.read('docs/notes.txt')).toBe('some notes\n');
    expect(readdirSync(w.dir).sort()).toEqual(['docs', 'fed', 'repo']);

    expect((await recover('--host', 'test-host', '--write-config')).exitCode).toBe(0);
    expect(statSync(w.path('backup-cells.password')).mode & 0o777).toBe(0o600);
    expect(parse(w.read('backup-cells.yml')).plans.docs).toEqual({
      repository: 'main',
      paths: [w.path('docs')],
      exclude: ['*.tmp'],
      tags: ['mine'],
    });
    delete w.env.RESTIC_PASSWORD;
    expect((await w.json('run', 'docs'))[0]).toMatchObject({
      host: 'test-host',
      status: 'success',
    });
    expect(await w.json('snapshots', 'docs', '--host', 'test-host')).toHaveLength(3);
    expect((await w.cli('backup', 'shop')).stderr).toContain('Put the command of this dump');
  },
);

test('the config that it writes saves the same files', async () => {
  const docs = {
    files_from_verbatim: ['./list'],
    exclude_files: ['./excludes'],
    exclude_caches: true,
    exclude_if_present: ['.no-backup', '$${x}'],
    exclude_larger_than: '2M',
    one_file_system: true,
    accept_unreadable: ['*.lock'],
    backup_flags: ['--iexclude=*.iso', '--ignore-inode'],
  };
  const w = await createWorkspace({ plans: { docs } });
  w.write('list', 'docs/notes.txt\n');
  w.write('excludes', '*.bak\n');
  w.write('password', password);
  await (await w.boot()).call(RunBackup, { plan: 'docs' });
  const flags = [
    '--password-file=password',
    `--restic=${resticUnderTest().path}`,
    '--write-config',
  ];
  await w.json('-c', 'new.yml', 'recover', 'repo', ...flags);
  const [before, after] = await Promise.all(
    [w.configFile, w.path('new.yml')].map((it) => loadConfig(it)),
  );
  expect(after.plan('docs')).toEqual({ ...before.plan('docs'), repository: ['main'] });
});

test('restores past a damaged snapshot file, with no way to lock, and says so', async () => {
  const {
    w,
    recover,
    result: id,
  } = await afterDisaster(async (w, backUp) => {
    w.write('docs/notes.txt', 'newer');
    return (await backUp()).snapshot_id;
  });
  const file = w.path('repo/snapshots', id);
  chmodSync(file, 0o600);
  writeFileSync(file, readFileSync(file).fill(0, 20, 40));
  rmSync(w.path('repo/locks'), { recursive: true });
  w.write('repo/locks', '');
  w.write('unwritable', '');
  w.env.HOME = w.path('unwritable');

  const recovered = await recover('docs', '--to', 'one');
  w.configure({ host: undefined, state_dir: './unwritable/state' });
  const restored = await w.cli('restore', 'docs', '--host', 'test-host', '--to', 'two');
  for (const { exitCode, stderr } of [recovered, restored]) {
    expect([exitCode, stderr]).toEqual([3, expect.stringContaining(id.slice(0, 8))]);
  }
  for (const to of ['one', 'two'])
    expect(w.read(to + w.path('docs/notes.txt'))).toBe('some notes\n');
});

test('says what is wrong, and writes nothing', async () => {
  const { w, recover } = await afterDisaster();
  const outcome = async (run) => [(await run).exitCode, (await run).stderr];
  expect(await outcome(recover('dcos'))).toEqual([1, expect.stringContaining('"docs"')]);
  expect(await outcome(recover('--to', 'out'))).toEqual([2, expect.stringContaining('docs, shop')]);
  w.env.RESTIC_PASSWORD = 'not-the-one';
  expect(await outcome(recover('--write-config'))).toEqual([
    12,
    expect.stringContaining('not open'),
  ]);
  delete w.env.RESTIC_PASSWORD;
  expect(await outcome(recover())).toEqual([2, expect.stringContaining('--password-file')]);
  expect(existsSync(w.configFile)).toBe(false);
});

test('config init writes a retention only where there can be no history', async () => {
  const { w } = await afterDisaster();
  w.write('password', password);
  const retentionFor = async (location, name) => {
    await w.json('-c', name, 'config', 'init', 'docs', location, '--password-file', 'password');
    return parse(w.read(name)).plans.docs.retention;
  };
  expect(await retentionFor('repo', 'old.yml')).toBeUndefined();
  expect(await retentionFor('rclone::local:repo', 'remote.yml')).toBeUndefined();
  expect(await retentionFor('fresh', 'new.yml')).toBeDefined();
});
