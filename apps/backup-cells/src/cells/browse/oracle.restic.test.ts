import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { createRepository, restServerPath } from '../../../../../scripts/testbed/restic.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { backUp, bootBrowse, inventory } from '../../../test/browse.js';
import { browsed, populate, restored } from '../../../test/oracle.js';
import { createWorkspace, password } from '../../../test/workspace.js';

test.each([1, 2])(
  'a version %i repository reads as restic restores it, and is left untouched',
  async (version) => {
    const w = await createWorkspace();
    rmSync(w.path('repo'), { recursive: true });
    createRepository(w.path('repo'), password, { version });
    populate(w);
    await backUp(w);
    const expected = await restored(w);
    const before = inventory(w.dir);
    expect(Object.keys(expected).length).toBeGreaterThan(50);
    expect(await browsed(await bootBrowse(w))).toEqual(expected);
    expect(inventory(w.dir)).toEqual(before);
  },
);

test("a folder's zip unpacks to what restic restores", async () => {
  const w = await createWorkspace();
  populate(w);
  await backUp(w);
  w.write('docs.zip', await (await bootBrowse(w)).read('/docs'));
  const env = { LC_ALL: 'C.UTF-8' };
  execFileSync(program('unzip'), ['-q', '-^', 'docs.zip', '-d', 'unzipped'], { cwd: w.dir, env });
  const expected = Object.entries(await restored(w))
    .filter(([, what]) => what !== 'special')
    .map(([path, what]) => [path.replaceAll('\\', '_'), what]);
  expect(inventory(w.path('unzipped'))).toEqual(Object.fromEntries(expected));
});

test('a REST server is read directly, with its login', async () => {
  const w = await createWorkspace();
  populate(w);
  await backUp(w);
  const address = `127.0.0.1:${await freePort()}`;
  w.write('.htpasswd', execFileSync(program('htpasswd'), ['-nbs', 'alice', 'p@ss/word']));
  const args = ['--path', w.dir, '--listen', address];
  const server = await startServer({ command: restServerPath(), args, ready: /start server/ });
  onTestFinished(() => server.stop());
  const at = (login) => ({ location: `rest:http://${login}${address}/repo`, password });
  const env = { RESTIC_REST_USERNAME: 'alice', RESTIC_REST_PASSWORD: 'p@ss/word' };
  const repositories = {
    local: at('alice:p%40ss%2Fword@'),
    env: { ...at(''), env },
    wrong: at('alice:guess@'),
  };
  w.configure({ restic: '/bin/false', repositories });
  const browse = await bootBrowse(w);
  expect(await browsed(browse)).toEqual(await restored(w));
  expect((await browse.series({ repository: 'env' })).series).toHaveLength(1);
  await expect(browse.series({ repository: 'wrong' })).rejects.toThrow('refused the login (401)');
  await server.stop();
  await expect(browse.read('/docs/large')).rejects.toMatchObject({ code: 'network' });
  await server.start();
  expect(await browse.read('/docs/large')).toHaveLength(8 << 20);
});

test('what only restic can reach is read through restic, which writes nothing to it', async () => {
  const w = await createWorkspace();
  populate(w);
  await backUp(w);
  const expected = await restored(w);
  const before = inventory(w.path('repo'));
  w.env.PATH += `:${dirname(program('rclone'))}`;
  const local = { location: `rclone::local:${w.path('repo')}`, limit_download: '1G' };
  w.configure({ repositories: { local } });
  expect(await browsed(await bootBrowse(w))).toEqual(expected);
  expect(inventory(w.path('repo'))).toEqual(before);
});

test('new backups appear, and files stay readable after a prune has moved them', async () => {
  const w = await createWorkspace();
  const kept = randomBytes(200_000);
  w.write('docs/kept', kept);
  w.write('docs/dropped', randomBytes(200_000));
  const first = await backUp(w);
  const browse = await bootBrowse(w);
  const snapshots = async () => (await browse.series()).series[0].snapshots.length;
  expect(await snapshots()).toBe(1);

  rmSync(w.path('docs/dropped'));
  w.write('docs/new', 'new');
  const snapshot = await backUp(w);
  expect(String(await browse.read('/docs/new', { snapshot }))).toBe('new');
  expect(await snapshots()).toBe(2);

  const [pack] = w.packs();
  await w.restic('forget', first, '--prune', '--max-unused=0');
  expect(w.packs()).not.toContain(pack);
  expect((await browse.read('/docs/kept', { snapshot })).equals(kept)).toBe(true);
  await vi.waitFor(async () => expect(await snapshots()).toBe(1), { timeout: 30_000 });
  await expect(browse.list({ snapshot: first })).rejects.toThrow('may have been forgotten');
});

test('differences, room and what a prune would free are as restic counts them', async () => {
  const w = await createWorkspace();
  w.write('docs/old/big', randomBytes(300_000));
  w.write('docs/moved', randomBytes(100_000));
  const from = await backUp(w);
  rmSync(w.path('docs/old'), { recursive: true });
  w.write('docs/new/file', 'new');
  renameSync(w.path('docs/moved'), w.path('docs/new/moved'));
  w.write('docs/notes.txt', 'other notes');
  const to = await backUp(w);
  const browse = await bootBrowse(w);

  const marks = { added: '+', removed: '-', modified: 'M' };
  const ours = (await browse.diff({ from, to })).changes.map(
    ({ change, path, type }) => `${marks[change]} ${path}${type === 'dir' ? '/' : ''}`,
  );
  const theirs = (await w.restic('diff', from, to)).stdout.match(/^[-+M] +\/.*$/gm);
  expect(ours.sort()).toEqual(theirs.map((line) => line.replace(/ +/, ' ')).sort());

  const stored = async (...ids) =>
    JSON.parse((await w.restic('stats', '--mode=raw-data', '--json', ...ids)).stdout).total_size;
  const [both, latest] = [await stored(), await stored(to)];
  expect(await browse.space({ path: '/' })).toMatchObject({
    stored: both,
    old: both - latest,
    repository_stored: both,
  });
  expect((await browse.freed({ snapshots: [from] })).bytes).toBe(both - latest);
  expect((await browse.freed({ snapshots: [from, to] })).bytes).toBe(both);
  expect(readdirSync(w.path('repo/snapshots'))).toHaveLength(2);
});
