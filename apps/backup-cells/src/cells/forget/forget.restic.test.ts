import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { restServerPath } from '../../../../../scripts/testbed/restic.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunForget, RunPrune, RunPurge } from './contract.js';

async function setUp(retention) {
  const w = await createWorkspace({ plans: { docs: { retention } } });
  const { call } = await w.boot();
  const one = async (route, body) => (await call(route, body))[0];
  return {
    w,
    one,
    backUp: async () => (await one(RunBackup, { plan: 'docs' })).snapshot_id,
    forget: (body = {}) => one(RunForget, { plan: 'docs', ...body }),
    ids: () => new Set(readdirSync(w.path('repo/snapshots'))),
  };
}

test('a dry run gives reasons, forget removes, and prune frees the space', async () => {
  const { w, one, backUp, forget, ids } = await setUp({ last: 1 });
  w.write('docs/big', randomBytes(200_000));
  const old = await backUp();
  w.write('docs/big', randomBytes(200_000));
  const newest = await backUp();

  expect((await forget({ dry_run: true })).details.decisions).toMatchObject([
    { id: newest, keep: true, reasons: ['last'] },
    { id: old, keep: false, reasons: ['no rule keeps it'] },
  ]);
  expect(ids().size).toBe(2);
  expect(await forget()).toMatchObject({ status: 'success', details: { removed: [old], kept: 1 } });
  expect(ids()).toEqual(new Set([newest]));
  expect((await one(RunPrune, { repository: 'local' })).details.summary).toMatch(
    /^freed \d{3}\.\d+ KiB/,
  );
});

test('empty backups never push the good one out, even once the state is lost', async () => {
  const { w, backUp, forget, ids } = await setUp({ last: 2 });
  const good = await backUp();
  rmSync(w.path('docs/letters'), { recursive: true });
  rmSync(w.path('docs/notes.txt'));
  const empties = [await backUp(), await backUp(), await backUp()];
  await forget();
  expect(ids()).toEqual(new Set([good, ...empties.slice(1)]));

  rmSync(w.path('state/plans'), { recursive: true });
  await backUp();
  await forget();
  expect(ids()).toContain(good);
});

test("another machine's, plan's or program's snapshots are never touched", async () => {
  const { w, backUp, forget, ids } = await setUp({ last: 1 });
  const flags = [
    '--host=other --tag=plan:docs',
    '--host=test-host --tag=plan:docs2',
    '--host=test-host',
  ];
  await Promise.all([...flags, ...flags].map((it) => w.restic('backup', ...it.split(' '), 'docs')));
  const foreign = ids();
  await backUp();
  const newest = await backUp();
  await forget();
  expect(ids()).toEqual(new Set([...foreign, newest]));
  expect(ids().size).toBe(7);
});

test('a misspelt tag removes nothing', async () => {
  const { backUp, forget, ids } = await setUp({ tags: ['kep'] });
  await backUp();
  await backUp();
  expect(await forget()).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('the tag kep'),
  });
  expect(ids().size).toBe(2);
});

test('only purge, with the name repeated, removes a whole plan', async () => {
  const { w, one, backUp, ids } = await setUp({ last: 1 });
  await w.restic('backup', '--host=other', '--tag=plan:docs', 'docs');
  const foreign = ids();
  await backUp();
  const body = { plan: 'docs', repository: 'local' };
  expect((await one(RunPurge, { ...body, confirm: 'yes' })).error).toContain('--confirm docs');
  expect(ids().size).toBe(2);
  expect((await one(RunPurge, { ...body, confirm: 'docs' })).status).toBe('success');
  expect(ids()).toEqual(foreign);
});

test('an append-only repository is backed up to, and nothing is asked to go', async () => {
  const { w, ids } = await setUp({ last: 1 });
  const port = await freePort();
  const args = ['--no-auth', '--append-only', `--path=${w.dir}`, `--listen=127.0.0.1:${port}`];
  const server = await startServer({ command: restServerPath(), args, ready: /start server/ });
  onTestFinished(() => server.stop());
  w.configure({
    repositories: { local: { location: `rest:http://127.0.0.1:${port}/repo`, append_only: true } },
  });
  const { call } = await w.boot();
  const records = [
    ...(await call(RunBackup, { plan: 'docs' })),
    ...(await call(RunBackup, { plan: 'docs' })),
  ];
  expect((await call(RunForget, { plan: 'docs' }))[0].details.summary).toContain('append-only');
  expect(ids()).toEqual(new Set(records.map(({ snapshot_id }) => snapshot_id)));
});
