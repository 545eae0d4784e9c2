import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../backup/contract.js';
import { RunForget } from '../forget/contract.js';
import { RunRestore } from '../restore/contract.js';
import {
  AdoptSnapshots,
  DiffSnapshots,
  FindFiles,
  ListFiles,
  ListSnapshots,
  PlanStats,
} from './contract.js';

const plan = { plan: 'docs' };
const local = { repository: 'local' };

test('snapshots, ls, find, diff and stats', async () => {
  const w = await createWorkspace();
  const { call } = await w.boot();
  const [first] = await call(RunBackup, plan);
  w.write('docs/notes.txt', 'notes that have grown a good deal\n');
  w.write('docs/A.md', 'a');
  rmSync(w.path('docs/letters/first.txt'));
  const [second] = await call(RunBackup, plan);
  await w.restic('backup', '--host=other', '--tag=manual', 'docs');

  const ids = async (filter) =>
    (await call(ListSnapshots, { ...local, ...filter })).map(({ id }) => id);
  expect(await call(ListSnapshots, local)).toMatchObject([
    { id: first.snapshot_id, plan: 'docs', sound: true },
    { id: second.snapshot_id },
    { host: 'other', plan: null, sound: null, tags: ['manual'] },
  ]);
  expect(await ids({ ...plan, since: second.started_at })).toEqual([second.snapshot_id]);
  expect(await ids({ until: first.finished_at })).toEqual([first.snapshot_id]);
  expect(await ids({ host: 'other', tags: ['manual', 'more'] })).toEqual([]);

  const bySize = await call(ListFiles, {
    ...plan,
    folders: [w.path('docs')],
    sort: 'size',
    reverse: true,
  });
  expect(bySize.slice(0, 2).map(({ path }) => basename(path))).toEqual(['notes.txt', 'A.md']);
  await expect(call(ListFiles, { ...plan, folders: ['/nowhere'] })).rejects.toThrow(
    'has no /nowhere',
  );
  await expect(call(ListFiles, { ...plan, snapshot: 'abcdef01' })).rejects.toThrow(
    'no snapshot abcdef01',
  );

  expect(await call(FindFiles, { ...local, pattern: 'FIRST.*', ignore_case: true })).toMatchObject([
    { snapshot_id: first.snapshot_id, path: w.path('docs/letters/first.txt'), size: 15 },
  ]);
  expect(await call(FindFiles, { ...local, pattern: '--nothing' })).toEqual([]);

  expect((await call(DiffSnapshots, plan)).changes).toEqual([
    { path: w.path('docs/A.md'), change: 'added' },
    { path: w.path('docs/letters/first.txt'), change: 'removed' },
    { path: w.path('docs/notes.txt'), change: 'modified' },
  ]);
  const stats = await call(PlanStats, { ...plan, ...local });
  expect(stats).toMatchObject({ snapshots: 2, files: 2, bytes: 35 });
  expect(stats.stored_bytes).toBeGreaterThan(500);
});

test("another program's snapshots can be restored, and come under retention only when adopted", async () => {
  const w = await createWorkspace({ plans: { docs: { retention: { last: 1 } } } });
  w.write('other/file', 'text');
  await w.restic('backup', '--host=test-host', '--tag=old', w.path('docs'));
  await w.restic('backup', '--host=old-name', w.path('other'));
  const { call } = await w.boot();
  const [old] = await call(ListSnapshots, local);
  await call(RunRestore, { ...plan, snapshot: old.id, to: w.path('out') });
  expect(w.read(`out${w.path('docs/notes.txt')}`)).toBe('some notes\n');

  await call(RunBackup, plan);
  expect((await call(RunForget, plan))[0].details.removed).toEqual([]);
  await expect(
    call(AdoptSnapshots, { ...plan, since: '2000-01-01T00:00:00Z', path: w.path('other') }),
  ).rejects.toThrow('was called old-name');
  const adopted = await call(AdoptSnapshots, { ...plan, tags: ['old'] });
  expect(adopted).toMatchObject([{ original: old.id, plan: 'docs' }]);
  expect((await call(RunForget, plan))[0].details.removed).toEqual([adopted[0].id]);
});
