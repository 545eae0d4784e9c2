import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createRepository } from '../../../../../scripts/testbed/restic.mjs';
import { aRun, snapshotId } from '../../../test/audit-runs.js';
import { createWorkspace, password } from '../../../test/workspace.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { VerifyLog } from '../audit/contract.js';
import { RunBackup } from '../backup/contract.js';
import { RunPurge } from '../forget/contract.js';
import { RunRestore } from '../restore/contract.js';
import { GetStatus } from '../status/contract.js';
import { InitRepository } from './contract.js';

async function setUp(local = {}) {
  const w = await createWorkspace({ repositories: { local } });
  const { call } = await w.boot();
  let inserted = 'first';
  return {
    w,
    call,
    backUp: async () => (await call(RunBackup, { plan: 'docs' }))[0],
    init: (body = {}) => call(InitRepository, { repository: 'local', ...body }),
    problems: async () => (await call(GetStatus, {})).plans[0].problems.map(({ code }) => code),
    /** Takes the disk out, and puts in another, which is blank if it is new. */
    swapTo(disk) {
      renameSync(w.path('repo'), w.path(inserted));
      if (existsSync(w.path(disk))) renameSync(w.path(disk), w.path('repo'));
      else mkdirSync(w.path('repo'));
      inserted = disk;
    },
  };
}

test('a bare mount point gets a repository only when that is said to be meant', async () => {
  const { w, backUp, init, problems, swapTo } = await setUp();
  await backUp();
  swapTo('blank');
  await expect(init()).rejects.toMatchObject({
    code: 'no_repository',
    message: expect.stringContaining('--accept-new'),
  });
  expect(readdirSync(w.path('repo'))).toEqual([]);

  expect((await w.cli('init', '--accept-new')).exitCode).toBe(0);
  expect(await problems()).toEqual(['no_backup']);
  expect((await backUp()).status).toBe('success');
  expect(await problems()).toEqual([]);
});

test('another repository gets no backup, but can be restored from', async () => {
  const { w, call, backUp, init, swapTo } = await setUp();
  await backUp();
  swapTo('stranger');
  createRepository(w.path('repo'), password);
  await w.restic('backup', w.path('docs'), '--host=test-host', '--tag=plan:docs');
  expect(await backUp()).toMatchObject({
    error_code: 'no_repository',
    error: expect.stringContaining('another one'),
  });
  await expect(init()).rejects.toThrow('another one');
  expect(readdirSync(w.path('repo/snapshots'))).toHaveLength(1);
  expect((await call(RunRestore, { plan: 'docs', to: w.path('out') }))[0].status).toBe('success');
  swapTo('first');
  expect((await backUp()).status).toBe('success');
});

test('one that has lost all its snapshots is refused, unless a purge took them', async () => {
  const { w, call, backUp, init } = await setUp();
  await backUp();
  await call(RunPurge, { plan: 'docs', repository: 'local', confirm: 'docs' });
  const { status, snapshot_id } = await backUp();
  expect(status).toBe('success');
  rmSync(w.path('repo/snapshots', snapshot_id));
  expect((await backUp()).error).toContain('had snapshots, and has none now');
  await expect(init()).rejects.toThrow('has none now');
  await init({ accept_new: true });
  expect((await backUp()).status).toBe('success');
});

test('as many disks as are declared take turns, and no more', async () => {
  const { w, call, backUp, init, swapTo } = await setUp({ rotating_disks: 2 });
  await backUp();
  swapTo('second');
  await expect(init()).rejects.toThrow('--accept-new');
  w.addRepository('third', password);
  createRepository(w.path('repo'), password);
  expect((await backUp()).status).toBe('success');
  swapTo('first');
  expect((await backUp()).status).toBe('success');
  expect((await call(VerifyLog, {})).problems).toEqual([]);
  swapTo('third');
  expect((await backUp()).error).toContain('another one');
});

test('a backup that an earlier version logged counts as having seen the repository', async () => {
  const { call, init, swapTo } = await setUp();
  await call(FinishRun, aRun({ snapshot_id: snapshotId(1) }));
  swapTo('blank');
  await expect(init()).rejects.toThrow('was there before');
});

test('a new location in the config needs no flag, and starts with no backup', async () => {
  const { w, backUp } = await setUp();
  await backUp();
  w.configure({ repositories: { local: { location: './elsewhere' } } });
  const { call } = await w.boot();
  expect(await call(InitRepository, { repository: 'local' })).toEqual({ created: true });
  expect((await call(GetStatus, {})).health).toBe('failed');
});

test('init refuses a remote location with a variable in it', async () => {
  const { w, init } = await setUp({ location: 'rclone::local:$BUCKET' });
  await expect(init()).rejects.toThrow('not expanded');
  expect(existsSync(w.path('$BUCKET'))).toBe(false);
});
