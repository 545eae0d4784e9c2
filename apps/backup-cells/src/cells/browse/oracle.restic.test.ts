import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  linkSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { createRepository, restServerPath } from '../../../../../scripts/testbed/restic.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { backUp, bootBrowse, describeFile, inventory } from '../../../test/browse.js';
import { createWorkspace, password } from '../../../test/workspace.js';
import { bytesOf } from './format/names.js';

const odd = [
  'a b ',
  'new\nline',
  'back\\slash',
  '"quoted"',
  '100%41',
  'no\u00a0break',
  '～',
  '😀',
  'e\u0301',
  '-rf',
  '\u202Egnp.exe',
  'x'.repeat(255),
];

/** Fills `docs` with chosen and generated names, links, a pipe, and empty and large files. */
function populate(w) {
  const at = (...names) =>
    Buffer.concat(
      [w.path('docs'), ...names.flatMap((name) => ['/', name])].map((part) => Buffer.from(part)),
    );
  const bytes = fc
    .uint8Array({ min: 1, minLength: 3, maxLength: 9 })
    .filter((name) => !name.includes(0x2f));
  const names = [...odd, ...fc.sample(bytes, { seed: 1, numRuns: 24 })];
  for (const [n, name] of names.entries()) {
    const path = n % 3 ? [name] : [name, names[n + 1]];
    if (path.length > 1) mkdirSync(at(name));
    writeFileSync(at(...path), `content ${n}\n`.repeat(n * n));
  }
  mkdirSync(at('empty folder'));
  writeFileSync(at('large'), Buffer.concat([randomBytes(5 << 20), Buffer.alloc(3 << 20)]));
  chmodSync(at('large'), 0o751);
  utimesSync(at('large'), 86_400.5, 86_400.5);
  linkSync(at('notes.txt'), at('hard link'));
  symlinkSync('../100% é/target', at('link'));
  symlinkSync(Buffer.from('caf\xe9', 'latin1'), at('raw link'));
  execFileSync('mkfifo', [w.path('docs/pipe')]);
}

async function restored(w) {
  await w.restic('restore', 'latest', '--target', 'restored');
  return inventory(w.path('restored'));
}

/** The latest snapshot as the cell gives it, in the form of `inventory`. */
async function browsed(browse, folder = '') {
  const found = {};
  const { entries, problems } = await browse.list({ snapshot: 'latest', path: folder });
  expect(problems).toEqual([]);
  for (const { name, type, target, size, mtime } of entries) {
    const path = `${folder}/${name}`;
    const key = bytesOf(path).toString('latin1');
    found[key] = type === 'symlink' ? `link to ${bytesOf(target).toString('latin1')}` : type;
    if (type === 'dir') Object.assign(found, await browsed(browse, path));
    if (type !== 'file') continue;
    const content = await browse.read(path);
    const { versions } = await browse.versions({ snapshot: 'latest', path });
    expect(size).toBe(content.length);
    found[key] = describeFile(content, versions[0].mode, Date.parse(mtime));
  }
  return found;
}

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

test('another back end is read through restic, which writes nothing to it', async () => {
  const w = await createWorkspace();
  populate(w);
  await backUp(w);
  const expected = await restored(w);
  const before = inventory(w.path('repo'));
  w.env.PATH += `:${dirname(program('rclone'))}`;
  w.configure({ repositories: { local: { location: `rclone::local:${w.path('repo')}` } } });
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
