import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from './contract.js';

async function setUp(plan = {}) {
  const w = await createWorkspace({ plans: { docs: plan } });
  const backUp = async (body = {}) => {
    const { call, app } = await w.boot();
    const records = await call(RunBackup, { plan: 'docs', ...body });
    await app.close();
    return records[0];
  };
  const saved = async () =>
    (await w.restic('ls', '--json', '--no-lock', 'latest')).stdout
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ type }) => type === 'file')
      .map(({ path }) => path.replace(`${w.dir}/`, ''));
  const snapshots = async () =>
    JSON.parse((await w.restic('snapshots', '--json', '--no-lock')).stdout);
  return { w, backUp, saved, snapshots };
}

function fill(w, folder, files, content = () => 'text') {
  for (let i = 0; i < files; i++) w.write(`${folder}/file-${i}`, content());
}

test("a snapshot has the plan's tag, the host, the excludes and its full id", async () => {
  const { w, backUp, saved, snapshots } = await setUp({
    tags: ['nightly'],
    exclude: ['*.tmp', './docs/letters'],
    exclude_files: ['./excludes.txt'],
  });
  w.write('docs/draft.tmp', 'x');
  w.write('docs/film.iso', 'x');
  w.write('excludes.txt', Buffer.from('\uFEFF# big\r\n*.iso\r\n', 'utf16le'));
  const record = await backUp();
  expect(record).toMatchObject({ status: 'success', details: { sound: true } });
  expect(await snapshots()).toMatchObject([
    { id: record.snapshot_id, hostname: 'test-host', tags: ['plan:docs', 'nightly'] },
  ]);
  expect(await saved()).toEqual(['docs/notes.txt']);
});

test('the three kinds of file list, and any name that the system allows', async () => {
  const odd = ['-rf', 'a*b[1]', 'new\nline', '$(touch x)', ' #padded '];
  const { w, backUp, saved } = await setUp({
    paths: odd.slice(0, 3).map((name) => `./odd/${name}`),
    files_from: ['./patterns'],
    files_from_verbatim: ['./verbatim'],
    files_from_raw: ['./raw'],
  });
  for (const name of [...odd, 'a-b1']) w.write(`odd/${name}`, name);
  const notUtf8 = Buffer.concat([Buffer.from(w.path('odd/caf')), Buffer.from([0xe9])]);
  writeFileSync(notUtf8, 'bytes');
  w.write('patterns', '\uFEFF# a comment\r\n\r\n  docs/*.txt \r\n');
  w.write('verbatim', Buffer.from('\uFEFFodd/$(touch x)\r\nodd/ #padded \r\n', 'utf16le'));
  w.write('raw', Buffer.concat([notUtf8, Buffer.from([0])]));

  expect(await backUp()).toMatchObject({ status: 'success', warnings: [] });
  expect((await saved()).length).toBe(7);
  await w.restic('restore', 'latest', '--target=out');
  for (const name of odd) expect(w.read(`out${w.dir}/odd/${name}`)).toBe(name);
  expect(readFileSync(Buffer.concat([Buffer.from(w.path('out')), notUtf8]), 'utf8')).toBe('bytes');
});

test('each source that is missing, empty or only a symlink is named', async () => {
  const { w, backUp, snapshots } = await setUp({
    paths: ['./docs', './gone', './mount', './link'],
    files_from: ['./patterns'],
    files_from_verbatim: ['./verbatim', './blank'],
  });
  mkdirSync(w.path('mount'));
  symlinkSync('docs', w.path('link'));
  w.write('patterns', 'nothing-*');
  w.write('verbatim', 'listed-but-gone');
  w.write('blank', '');
  const record = await backUp();
  expect(record).toMatchObject({ status: 'warning', details: { sound: false } });
  for (const words of [
    'gone does not exist',
    'mount holds no files',
    'link is only a symlink',
    'nothing-* does not exist',
    'listed-but-gone does not exist',
    'blank names nothing',
  ]) {
    expect(record.warnings.join('\n')).toContain(w.path(words));
  }
  expect(await snapshots()).toMatchObject([
    { id: record.snapshot_id, tags: ['plan:docs', 'unsound'] },
  ]);
});

test('with every source missing there is no snapshot', async () => {
  const { w, backUp, snapshots } = await setUp({ paths: ['./gone'] });
  expect(await backUp()).toMatchObject({
    status: 'failed',
    error: expect.stringContaining(w.path('gone')),
  });
  expect(await snapshots()).toEqual([]);
});

test('a file that cannot be read is named', async () => {
  // Reading this fails even for root.
  const { backUp } = await setUp({ paths: ['./docs', '/proc/sys/vm/drop_caches'] });
  expect(await backUp()).toMatchObject({
    status: 'warning',
    warnings: ['Could not read /proc/sys/vm/drop_caches (permission denied).'],
    details: { sound: false },
  });
});

test('a shrunken source warns until it is accepted', async () => {
  const { w, backUp } = await setUp({ paths: ['./docs', './small'] });
  fill(w, 'docs', 100);
  fill(w, 'small', 12);
  expect((await backUp()).status).toBe('success');

  rmSync(w.path('small'), { recursive: true });
  fill(w, 'small', 1);
  for (const _ of [1, 2]) {
    expect((await backUp()).warnings).toEqual([
      `The source ${w.path('small')} has shrunk from 12 files (48 B) to 1 file (4 B).`,
      expect.stringContaining('backup docs --accept-shrinkage'),
    ]);
  }
  expect((await backUp({ accept_shrinkage: true })).status).toBe('success');
  expect((await backUp()).status).toBe('success');
});

test('shrinkage is seen even after the state was lost', async () => {
  const { w, backUp } = await setUp();
  w.write('docs/big', randomBytes(300_000));
  await backUp();
  rmSync(w.path('state'), { recursive: true });
  w.write('docs/big', '');
  expect((await backUp()).warnings[0]).toMatch(
    /docs has shrunk from 3 files \(293.0 KiB\) to 3 files/,
  );
});

test('an unusual share of changed files warns, and a usual one does not', async () => {
  const { w, backUp } = await setUp();
  fill(w, 'docs', 30);
  await backUp();
  for (let i = 0; i < 30; i++)
    renameSync(w.path(`docs/file-${i}`), w.path(`docs/file-${i}.locked`));
  expect(await backUp()).toMatchObject({
    status: 'warning',
    warnings: [expect.stringContaining('94% of the files changed')],
    details: { sound: true },
  });
  for (let i = 0; i < 30; i++) w.write(`docs/file-${i}.locked`, 'other text');
  expect((await backUp()).status).toBe('success');
});

test('a plan goes to each of its repositories, though one of them fails', async () => {
  const { w } = await setUp({ repository: ['away', 'local', 'second'] });
  w.addRepository('second');
  w.configure({ repositories: { away: { location: './unmounted', password: 'pw-away' } } });
  const { call } = await w.boot();
  expect(await call(RunBackup, { plan: 'docs' })).toMatchObject([
    { repository: 'away', status: 'failed', error_code: 'no_repository' },
    { repository: 'local', status: 'success' },
    { repository: 'second', status: 'success' },
  ]);
});

test('a repository inside the source is not backed up into itself', async () => {
  const { backUp, saved } = await setUp({ paths: ['.'], exclude: ['.cache'] });
  expect((await backUp()).status).toBe('success');
  const files = await saved();
  expect(files).toContain('docs/notes.txt');
  expect(files.filter((path) => path.startsWith('repo/'))).toEqual([]);
});

test('skip_if_unchanged works, or is refused with the version that it needs', async () => {
  const { backUp } = await setUp({
    skip_if_unchanged: true,
    paths: [],
    dumps: [{ name: 'x', command: 'echo x' }],
  });
  const first = await backUp();
  if (resticUnderTest().version === '0.14') {
    expect(first).toMatchObject({
      error_code: 'config',
      error: expect.stringContaining('needs restic 0.17.0'),
    });
  } else expect(first).toMatchObject({ status: 'success', snapshot_id: expect.any(String) });
});
