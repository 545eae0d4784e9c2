import { spawn } from 'node:child_process';
import { chmodSync, linkSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { SnapshotCache } from '../../modules/history/cache.js';
import { measureContents } from '../../modules/history/contents.js';
import { Restic } from '../../modules/restic/restic.js';
import { RunForget } from '../forget/contract.js';
import { AdoptSnapshots, ListSnapshots } from '../snapshots/contract.js';
import { RunBackup } from './contract.js';

/** Reading this fails even for root. */
const unreadable = '/proc/sys/vm/drop_caches';

async function setUp(plan = {}, more = {}) {
  const w = await createWorkspace({
    plans: { docs: { retention: { last: 1 }, ...plan } },
    ...more,
  });
  const call = async (route, body) => {
    const booted = await w.boot();
    return booted.call(route, body).finally(() => booted.app.close());
  };
  return {
    w,
    call,
    backUp: async (body) => (await call(RunBackup, { plan: 'docs', ...body }))[0],
    forget: async (body) => (await call(RunForget, { plan: 'docs', ...body }))[0],
    holds: async (name) => (await w.restic('find', '--no-lock', name)).stdout.includes(name),
    loseState: () => rmSync(w.path('state'), { recursive: true }),
    stored: () => readdirSync(w.path('repo/snapshots')),
  };
}

test('a folder that drops out of a pattern is a loss, until it is accepted', async () => {
  const { w, backUp, forget, holds } = await setUp({ paths: [], files_from: ['./list'] });
  w.write('list', 'home/*');
  for (const name of ['ann/thesis', 'bob/notes']) w.write(`home/${name}`, name);
  await backUp();
  rmSync(w.path('home/ann'), { recursive: true });
  expect((await backUp()).warnings).toEqual([
    `The source ${w.path('home/ann')} does not exist.`,
    expect.stringContaining('--accept-shrinkage'),
  ]);
  await forget();
  expect(await holds('thesis')).toBe(true);
  expect((await backUp({ accept_shrinkage: true })).status).toBe('success');
  expect((await backUp()).status).toBe('success');
  expect((await forget()).details.kept).toBe(1);
});

test('a listed file that was deleted ages out, and one that only left the list does not', async () => {
  const { w, backUp, forget, holds } = await setUp({ paths: [], files_from_verbatim: ['./list'] });
  const list = async (...names) => {
    w.write('list', names.map((name) => `files/${name}`).join('\n'));
    expect((await backUp()).warnings).toEqual([]);
    return (await forget()).details;
  };
  for (const name of ['first', 'second', 'third']) w.write(`files/${name}`, name);
  await list('first', 'second', 'third');
  rmSync(w.path('files/first'));
  expect((await list('second', 'third')).kept).toBe(1);
  expect((await list('third')).summary).toContain(`--drop-source ${w.path('list')}`);
  expect(await holds('second')).toBe(true);
});

test('a source that left the plan keeps its snapshots until it is dropped', async () => {
  const dumps = [{ name: 'db.sql', command: 'echo rows' }];
  const { w, backUp, forget, loseState } = await setUp({ paths: ['./docs/letters'], dumps });
  await backUp();
  // Neither a wider path nor another state folder is a source less.
  w.configure({ state_dir: './state/new', plans: { docs: { paths: ['./docs'] } } });
  await backUp();
  expect((await forget()).details.kept).toBe(1);

  w.configure({ plans: { docs: { dumps: [] } } });
  loseState();
  expect((await backUp({ accept_shrinkage: true })).status).toBe('success');
  expect((await forget()).details.summary).toMatch(/kept 2.*--drop-source db.sql"/);
  expect((await backUp({ drop_sources: ['bd.sql'] })).error).toContain('has the source bd.sql');
  await backUp({ drop_sources: ['db.sql'] });
  await backUp();
  expect((await forget()).details.kept).toBe(1);
});

test('excludes are named as the cause, and a variable in one does not widen it', async () => {
  const { w, backUp, holds } = await setUp({ exclude_files: ['./skip'] });
  w.write('docs/thumbs/small.jpg', 'x');
  w.write('skip', `${w.path('docs')}/$THUMBS\n${w.path('docs')}/$NOT_SET\n`);
  w.env.THUMBS = 'thumbs';
  expect((await backUp()).status).toBe('success');
  expect([await holds('notes.txt'), await holds('small.jpg')]).toEqual([true, false]);
  w.write('skip', '*.txt\n*.jpg');
  expect((await backUp()).warnings[0]).toContain("the plan's excludes leave them all out");
});

test('where no tag can be set, the repository still knows of a file that was not read', async () => {
  const { w, call, backUp, forget, loseState, stored } = await setUp(
    { files_from_verbatim: ['./list'] },
    { repositories: { local: { append_only: true } } },
  );
  w.write('list', 'docs/notes.txt');
  const good = await backUp();
  w.write('list', `docs/notes.txt\n${unreadable}`);
  const bad = await backUp();
  loseState();
  w.configure({ repositories: { local: { append_only: false } } });
  expect(await call(ListSnapshots, { repository: 'local' })).toMatchObject([
    { id: good.snapshot_id },
    { id: bad.snapshot_id, sound: false },
  ]);
  expect((await forget()).details.removed).toEqual([]);

  w.configure({ plans: { docs: { accept_unreadable: ['drop_caches'] } } });
  const accepted = await backUp();
  expect(accepted).toMatchObject({ status: 'success', details: { sound: true } });
  await forget();
  expect(stored()).toEqual([accepted.snapshot_id]);
});

test('files that vanish while restic reads them do no harm', async () => {
  const { w, backUp } = await setUp({ guard: { change: '100%', shrink: '100%' } });
  mkdirSync(w.path('docs/spool'));
  const churn = `for (let n = 0; ; n++) {
    fs.writeFileSync(String(n), 'x');
    fs.rmSync(String(n - 300), { force: true });
  }`;
  const writer = spawn(process.execPath, ['-e', churn], { cwd: w.path('docs/spool') });
  onTestFinished(() => void writer.kill());
  await vi.waitUntil(() => readdirSync(w.path('docs/spool')).length > 200, { timeout: 90_000 });
  let record;
  do {
    record = await backUp();
    expect(record).toMatchObject({ status: 'success', details: { sound: true } });
  } while (!record.details.summary.includes('vanished'));
});

test("the parent is the plan's own, and not another's of the same paths", async () => {
  const canSkip = resticUnderTest().version !== '0.14';
  const { w, backUp } = await setUp({ skip_if_unchanged: canSkip });
  w.configure({ plans: { other: { repository: 'local', paths: ['./docs'] } } });
  const first = await backUp();
  w.write('docs/notes.txt', 'changed');
  await backUp({ plan: 'other' });
  const second = await backUp();
  const { stdout } = await w.restic('cat', 'snapshot', second.snapshot_id, '--no-lock');
  expect(JSON.parse(stdout).parent).toBe(first.snapshot_id);
});

test("what is worked out from restic's summary is what a listing finds", async () => {
  const { w, backUp } = await setUp();
  for (const name of ['pics/a', 'pics/deep/b', 'key']) w.write(name, name);
  linkSync(w.path('docs/notes.txt'), w.path('docs/hard-link'));
  const dumps = [{ name: 'x', command: 'echo rows' }];
  for (const plan of [
    { paths: ['./docs/letters'] },
    { paths: ['./docs', './pics', './pics/deep', './key'], dumps },
    {},
    { dumps: [] },
    {},
    { paths: [], dumps },
  ]) {
    w.configure({ plans: { docs: plan } });
    const { snapshot_id: id } = await backUp();
    const { app, config } = await w.boot();
    const repository = await new Restic(config).open(config.repository('local'));
    const { paths, loose } = (await measureContents(repository, id)).contents;
    expect(await new SnapshotCache(repository).contents(id)).toMatchObject({ paths, loose });
    await app.close();
  }
});

test('history that is adopted later is not pushed out by a snapshot that holds far less', async () => {
  const { w, call, backUp, forget, holds } = await setUp();
  for (let n = 0; n < 20; n++) w.write(`docs/old/photo-${n}`, 'x');
  await w.restic('backup', '--host=old-name', 'docs');
  rmSync(w.path('docs/old'), { recursive: true });
  await backUp();
  await call(AdoptSnapshots, { plan: 'docs', host: 'old-name' });
  await forget();
  expect(await holds('photo-7')).toBe(true);
  await backUp({ accept_shrinkage: true });
  expect((await forget()).details.kept).toBe(1);
});

test('history moves to a new name, but is never taken from a plan in use', async () => {
  const { w, call, backUp, forget } = await setUp();
  await backUp();
  w.configure({ host: 'new,name', plans: { papers: { repository: 'local', paths: ['./docs'] } } });
  const move = () =>
    call(AdoptSnapshots, { plan: 'papers', host: 'test-host', tags: ['plan:docs'] });
  await expect(move()).rejects.toThrow('Nothing was adopted');
  w.configure({ plans: { docs: undefined, papers: { retention: { last: 1 } } } });
  expect(await move()).toMatchObject([{ plan: 'papers', host: 'new,name' }]);
  await backUp({ plan: 'papers' });
  expect((await forget({ plan: 'papers' })).details.summary).toBe('removed 1 snapshot, kept 1');
});

test('a snapshot whose file or folders are damaged pushes out no other', async () => {
  const { w, backUp, forget, loseState, stored } = await setUp();
  const old = await backUp();
  const oldIndexes = readdirSync(w.path('repo/index'));
  w.write('docs/notes.txt', 'newer');
  const newest = await backUp();
  for (const name of readdirSync(w.path('repo/index'))) {
    if (!oldIndexes.includes(name)) rmSync(w.path('repo/index', name));
  }
  loseState();
  expect((await forget()).warnings).toEqual([expect.stringContaining('cannot be read')]);

  // restic's cache still has the good file.
  await w.restic('snapshots');
  chmodSync(w.path('repo/snapshots', newest.snapshot_id), 0o600);
  w.write(`repo/snapshots/${newest.snapshot_id}`, 'x'.repeat(100));
  expect((await forget()).warnings).toEqual([
    expect.stringContaining(newest.snapshot_id.slice(0, 8)),
  ]);
  expect(stored()).toContain(old.snapshot_id);
});
