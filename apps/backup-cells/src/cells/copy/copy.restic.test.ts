import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunForget } from '../forget/contract.js';
import { InitRepository } from '../repository/contract.js';
import { RunRestore } from '../restore/contract.js';
import { RunCopy } from './contract.js';

test('a copy has its own password and retention, and gets each snapshot once', async () => {
  const copy = [{ to: 'offsite', retention: { last: 2 } }];
  const w = await createWorkspace({ plans: { docs: { retention: { last: 9 }, copy } } });
  w.addRepository('offsite');
  const { call } = await w.boot();
  const plan = { plan: 'docs' };
  const copied = async () => (await call(RunCopy, plan))[0].details.copied;
  await w.restic('backup', 'docs');
  for (const _ of [1, 2, 3]) await call(RunBackup, plan);

  const first = await copied();
  expect(first.toSorted()).toEqual(readdirSync(w.path('offsite/snapshots')).sort());
  expect(first.length).toBe(2);
  w.write('docs/notes.txt', 'newest');
  await call(RunBackup, plan);
  expect((await copied()).length).toBe(1);
  expect(await call(RunForget, plan)).toMatchObject([
    { repository: 'local', details: { removed: [] } },
    { repository: 'offsite', details: { removed: [first[0]] } },
  ]);
  expect(await copied()).toEqual([]);

  await call(RunRestore, { ...plan, repository: 'offsite', to: w.path('out') });
  expect(w.read(`out${w.path('docs/notes.txt')}`)).toBe('newest');
});

test('filters choose by tag and by id', async () => {
  const w = await createWorkspace();
  w.addRepository('usb');
  const { call } = await w.boot();
  const [{ snapshot_id }] = await call(RunBackup, { plan: 'docs' });
  await w.restic('backup', '--host=test-host', '--tag=plan:docs,release', 'docs');
  const copy = async (body) => (await call(RunCopy, { plan: 'docs', to: 'usb', ...body }))[0];
  expect((await copy({ tags: ['relase'] })).warnings).toEqual(['No snapshot has the tag relase.']);
  expect((await copy({ tags: ['release'] })).details.copied.length).toBe(1);
  expect((await copy({ snapshots: [snapshot_id] })).details.copied.length).toBe(1);
  expect(readdirSync(w.path('usb/snapshots')).length).toBe(2);
});

test("init can take another repository's chunker parameters", async () => {
  const twin = { location: './twin', password: 'twin-password', chunker_from: 'local' };
  const w = await createWorkspace({ repositories: { twin } });
  expect(await (await w.boot()).call(InitRepository, { repository: 'twin' })).toEqual({
    created: true,
  });
  const [local, copy] = await Promise.all(
    ['local', 'twin'].map((name) => w.json('restic', name, '--', 'cat', 'config')),
  );
  expect(copy.chunker_polynomial).toBe(local.chunker_polynomial);
  expect(copy.id).not.toBe(local.id);
});
