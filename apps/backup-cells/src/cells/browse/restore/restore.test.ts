import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { backUp, bootBrowse, flipByte, inventory, writerFor } from '../../../../test/browse.js';
import { until } from '../../../../test/daemon.js';
import { createWorkspace } from '../../../../test/workspace.js';
import { takeTurn } from '../../../modules/runs/queue.js';
import { ListRuns } from '../../audit/contract.js';
import { CancelRestore, ListRestores, StartRestore } from '../contract.js';
import { resolveDestination } from './destination.js';
import { RestoreJobs } from './jobs.js';
import { DiskWriter } from './writer.js';

const at = (day) => ({ time: `2024-01-0${day}T00:00:00Z` });
const link = (name, linktarget) => ({ name, type: 'symlink', linktarget });
const piece = (name, type, depth) => ({
  item: { path: name, depth, node: { name, type, mode: 0o700, uid: 0, gid: 0, mtime: '' } },
  first: true,
  last: true,
  bytes: Buffer.from('x'),
});

async function restoring(fill, settings = {}) {
  const w = await createWorkspace({ daemon: { restore_to: ['./out'] }, ...settings });
  await fill(await writerFor(w), w);
  const { call, config } = await bootBrowse(w, ['Browse', 'Audit', 'Hooks']);
  const start = (body = {}) =>
    call(StartRestore, { repository: 'local', path: '/', to: w.path('out'), ...body });
  const jobOf = async ({ id }) => (await call(ListRestores, {})).jobs.find((it) => it.id === id);
  const ended = (job) =>
    until(async () => {
      const now = await jobOf(job);
      expect(now.status).not.toBe('running');
      return { ...now, report: now.report.join('\n') };
    });
  const names = (folder = 'out') => Object.keys(inventory(w.path(folder))).sort();
  return {
    w,
    config,
    call,
    start,
    jobOf,
    ended,
    names,
    restore: async (body) => ended(await start(body)),
  };
}

test('it writes what restic would, whatever the names, and the run is in the audit log', async () => {
  const { w, call, restore } = await restoring(async (_, w) => {
    for (const name of ['[a].txt', 'a.txt', '*', '50%25', 'back\\slash', 'new\nline']) {
      w.write(`docs/odd/${name}`, name);
    }
    fs.writeFileSync(Buffer.concat([Buffer.from(w.path('docs/odd/')), Buffer.of(0xff)]), 'byte');
    w.write('docs/big.bin', Buffer.concat([randomBytes(3e6), Buffer.alloc(4e6)]));
    w.write('docs/empty', '');
    fs.mkdirSync(w.path('docs/hollow'), 0o750);
    fs.chmodSync(w.path('docs/notes.txt'), 0o440);
    fs.utimesSync(w.path('docs/letters'), 1e9, 1e9);
    fs.symlinkSync('../nowhere', w.path('docs/link'));
    fs.utimesSync(w.path('docs/empty'), 1, 1_500_000_000.1234565);
    fs.utimesSync(w.path('docs/odd/a.txt'), 1, new Date(-86_400_000));
    await backUp(w, '--tag=plan:docs');
  });
  const job = await restore();
  await w.restic('restore', 'latest', '--target', w.path('by-restic'));
  expect(job.status).toBe('success');
  expect(inventory(w.path('out'))).toEqual(inventory(w.path('by-restic')));
  expect(fs.statSync(w.path('out/docs/letters')).mtimeMs).toBe(1e12);
  expect(fs.statSync(w.path('out/docs/empty'), { bigint: true }).mtimeNs / 1000n).toBe(
    1_500_000_000_123_456n,
  );
  expect(fs.statSync(w.path('out/docs/hollow')).mode & 0o777).toBe(0o750);
  expect((await call(ListRuns, {})).runs).toMatchObject([
    {
      id: job.run_id,
      operation: 'restore',
      plan: 'docs',
      status: 'success',
      details: { files: 12 },
    },
  ]);

  await restore({ path: '/docs/odd', only: ['[a].txt', '*', '%FF'], to: w.path('out/some') });
  expect(fs.readdirSync(w.path('out/some'), 'latin1').sort()).toEqual(['*', '[a].txt', '\xff']);
});

test('a selection is what the list shows: merged, deleted, found, or a part of one', async () => {
  const { w, restore, names } = await restoring(({ dir, file, snapshot }) => {
    const [a, b, c] = ['a', 'b', 'c'].map((name) => file(name, name));
    snapshot([dir('gone', [a]), dir('kept', [a, file('b', 'old')]), dir('turned', [c])], at(1));
    snapshot([dir('kept', [b]), c, file('turned', 'a file now')], at(2));
  });
  let round = 0;
  for (const [selection, expected] of [
    [{}, 'c gone gone/a kept kept/a kept/b turned turned_(older) turned_(older)/c'],
    [{ snapshot: 'latest' }, 'c kept kept/b turned'],
    [{ as_of: '2024-01-01T00:00:00.000Z', path: '/turned' }, 'c'],
    [{ deleted: true }, 'gone gone/a kept kept/a turned_(older) turned_(older)/c'],
    [{ deleted: true, except: ['gone/', 'turned/'] }, 'kept kept/a'],
    [{ query: 'b' }, 'kept kept/b'],
    [{ query: 'a', except: ['kept/a'] }, 'gone gone/a'],
    [{ only: ['kept/a', 'turned/'] }, 'kept kept/a turned turned/c'],
    [{ except: ['kept/', 'gone/', 'turned/'] }, 'c turned'],
  ]) {
    const folder = `out/${++round}`;
    expect((await restore({ ...selection, to: w.path(folder) })).status).toBe('success');
    expect(
      names(folder)
        .map((name) => name.slice(1).replace(' ', '_'))
        .join(' '),
    ).toBe(expected);
  }
  expect(w.read('out/1/kept/b')).toBe('b');
  expect(await restore({ only: ['c', 'nothing'] })).toMatchObject({
    status: 'warning',
    report: expect.stringContaining('such as /nothing'),
  });
  expect((await restore({ only: ['nothing'] })).report).toContain('holds nothing');
});

test('hard links are linked again, but not a file that only has the number of an earlier one', async () => {
  const { w, restore, names } = await restoring(({ dir, file, snapshot }) => {
    const linked = (name, ...blobs) => ({ ...file(name, ...blobs), links: 3, inode: 7 });
    snapshot([linked('earlier', 'other')], at(1));
    snapshot(
      [dir('a', [linked('x', '1', '2')]), dir('b', [linked('y', '1', '2')]), linked('z', '1', '2')],
      at(2),
    );
  });
  for (const overwrite of [false, true]) {
    expect((await restore({ overwrite })).status).toBe('success');
    const files = ['a/x', 'b/y', 'z', 'earlier'].map((name) => `out/${name}`);
    expect(files.map((file) => fs.statSync(w.path(file)).nlink)).toEqual([3, 3, 3, 1]);
    expect(files.map((file) => w.read(file))).toEqual(['12', '12', '12', 'other']);
    expect(names()).toHaveLength(6);
  }
  fs.rmSync(w.path('out/z'));
  w.write('out/a/x', 'edited since');
  expect((await restore()).report).toContain('a copy in place of 1 hard link');
  expect(w.read('out/z')).toBe('12');
});

test('the result names what it could not give back, and an unsound snapshot', async () => {
  const { restore } = await restoring(({ file, snapshot }) => {
    const having = (name) => ({ ...file(name, 'x'), extended_attributes: [{ name, value: '' }] });
    const nodes = [{ name: 'pipe', type: 'fifo' }, having('security.selinux'), having('user.note')];
    snapshot(nodes, { tags: ['unsound'] });
  });
  const { status, report } = await restore();
  expect(status).toBe('warning');
  for (const words of ['is not sound', '1 device, pipe or socket', 'ACLs of 1 item.']) {
    expect(report).toContain(words);
  }
});

test('a read-only folder gets all its files before its mode and time, and takes one back', async () => {
  const { w, restore, names } = await restoring(({ dir, file, snapshot }) => {
    const files = Array.from({ length: 100 }, (_, at) => file(`${100 + at}`, `${at}`));
    snapshot([{ ...dir('locked', files), mode: 0o555, mtime: '2020-01-01T00:00:00Z' }]);
  });
  const locked = w.path('out/locked');
  await restore({ only: ['locked/100'] });
  expect((await restore()).status).toBe('success');
  expect([names().length, fs.statSync(locked).mode & 0o777]).toEqual([101, 0o555]);
  fs.chmodSync(locked, 0o755);
  fs.rmSync(locked, { recursive: true });
  await restore();
  expect([names().length, fs.statSync(locked).mtime]).toEqual([101, new Date('2020-01-01')]);
  fs.chmodSync(locked, 0o755);
});

test('nothing is overwritten unless asked, and no link is written through', async () => {
  const { w, restore, names } = await restoring(({ dir, file, snapshot }) => {
    const files = ['folder', 'hard', 'plain', 'soft'].map((name) => file(name, 'backed up'));
    snapshot([...files, dir('via', [file('x', 'x')]), link('was-file', 'plain')]);
  });
  for (const name of ['out/plain', 'out/was-file', 'out/folder/mine', 'elsewhere/file']) {
    w.write(name, 'mine');
  }
  fs.linkSync(w.path('elsewhere/file'), w.path('out/hard'));
  fs.symlinkSync(w.path('elsewhere/file'), w.path('out/soft'));
  fs.symlinkSync(w.path('elsewhere'), w.path('out/via'));
  const [before, outside] = ['out', 'elsewhere'].map((name) => inventory(w.path(name)));

  const careful = await restore();
  expect(inventory(w.path('out'))).toEqual(before);
  expect(careful.status).toBe('failed');
  expect(careful.report).toContain('left 4 files that the folder had already');
  expect(careful.report).toContain("/via: a file or a symbolic link is in the folder's place");
  expect(careful.report).toContain('/folder: a folder is in its place');

  await restore({ overwrite: true });
  for (const name of ['plain', 'hard', 'soft', 'was-file']) {
    expect(w.read(`out/${name}`)).toBe('backed up');
  }
  expect(names()).toEqual(Object.keys(before).sort());
  expect(inventory(w.path('elsewhere'))).toEqual(outside);
});

test("a snapshot's own names and links lead nowhere outside the folder", async () => {
  const { w, restore, names } = await restoring(({ dir, file, snapshot }, w) => {
    fs.mkdirSync(w.path('elsewhere'));
    const inside = [file('x', 'x')];
    snapshot([dir('..', inside), file('../up', 'x'), dir('door', inside)], at(1));
    snapshot([link('door', w.path('elsewhere'))], at(2));
  });
  const { report } = await restore({ to: w.path('out/a'), overwrite: true });
  expect(report).toContain('2 items could not be restored');
  expect(names()).toEqual(['/a', '/a/door', '/a/door (older)', '/a/door (older)/x']);
  expect((await restore({ to: w.path('out/a'), only: ['door/'] })).status).toBe('failed');
  expect(names('elsewhere')).toEqual([]);
});

test('the target must be an allowed folder, and no repository or state folder', async () => {
  const fill = ({ dir, file, snapshot }) =>
    snapshot([dir('repo', [file('config', 'x')]), dir('state', [file('x', 'x')]), file('ok', 'x')]);
  const { w, start } = await restoring(fill);
  w.write('out/file', '');
  w.write('out-too/file', '');
  for (const name of ['config', 'keys/k', 'snapshots/s']) w.write(`out/unknown/${name}`, '');
  fs.symlinkSync(w.path('docs'), w.path('out/door'));
  for (const [to, words] of [
    [w.path('docs'), 'outside the folders'],
    [w.path('out-too'), 'outside the folders'],
    [`${w.path('out')}/../docs`, 'outside the folders'],
    [w.path('out/door/new'), 'outside the folders'],
    [w.path('out/unknown/keys'), 'inside the repository'],
    [w.path('out/file'), 'is a file'],
    ['out', 'whole path'],
  ]) {
    await expect(start({ to })).rejects.toThrow(words);
  }

  const wide = await restoring(fill, { daemon: { restore_to: ['.'] } });
  const repository = inventory(wide.w.path('repo'));
  await expect(wide.start({ to: wide.w.path('repo/data/x') })).rejects.toThrow(
    'repository "local"',
  );
  await expect(wide.start({ to: wide.w.path('state/x') })).rejects.toThrow('the state folder');
  const { report } = await wide.restore({ to: wide.w.dir, overwrite: true });
  expect(report).toContain('/state: it would be written into the state folder');
  expect([wide.w.read('ok'), inventory(wide.w.path('repo'))]).toEqual(['x', repository]);

  const off = await restoring(fill, { daemon: {} });
  await expect(off.start()).rejects.toThrow('daemon.restore_to');
});

test('damage costs only the files that it touches, and leaves no part of one', async () => {
  const { restore, names } = await restoring(({ file, snapshot }, w) => {
    snapshot([file('a', randomBytes(1000), randomBytes(200_000)), file('b', 'whole')]);
    flipByte(w.packs()[0], 100_000);
  });
  expect(await restore()).toMatchObject({
    status: 'failed',
    report: expect.stringMatching(/\/a: blob \w+ in pack \w+ is damaged/),
  });
  expect(names()).toEqual(['/b']);
});

test('a forget and a prune while it waits for its turn do not pass for damage', async () => {
  const ids = [];
  const { w, config, start, jobOf, ended, names } = await restoring(({ file, snapshot }) => {
    ids.push(snapshot([file('old', 'x')], at(1)), snapshot([file('new', 'y')], at(2)));
  });
  const turn = await takeTurn(
    config.stateDir,
    config.repositories(),
    new AbortController().signal,
    () => {},
  );
  const job = await start();
  await until(async () => expect((await jobOf(job)).progress.phase).toContain('waiting'));
  await w.restic('forget', ids[0], '--prune');
  turn.release();
  expect(await ended(job)).toMatchObject({
    status: 'warning',
    report: expect.stringContaining('1 snapshot was forgotten'),
  });
  expect(names()).toEqual(['/new']);
});

test('a folder that is swapped for a link during the restore is not followed', async () => {
  const { w, config } = await restoring(() => {});
  const writer = new DiskWriter(await resolveDestination(config, w.path('out')), true);
  await writer.open(async () => undefined);
  await writer.write(piece('folder', 'dir', 1));
  fs.renameSync(w.path('out/folder'), w.path('out/moved'));
  fs.symlinkSync(w.path('docs'), w.path('out/folder'));
  await writer.write(piece('notes.txt', 'file', 2));
  await writer.close();
  expect([w.read('docs/notes.txt'), w.read('out/moved/notes.txt')]).toEqual(['some notes\n', 'x']);
});

test('two names that the disk takes for one are a problem, and neither replaces the other', async () => {
  const { w, config } = await restoring(() => {});
  for (const overwrite of [false, true]) {
    const to = await resolveDestination(config, w.path(`out/${overwrite}`));
    const writer = new DiskWriter(to, overwrite);
    await writer.open(async () => undefined);
    // As `Mail/a` and `mail/A` are on exFAT.
    for (const _ of [1, 2]) {
      await writer.write(piece('mail', 'dir', 1));
      await writer.write(piece('a', 'file', 2));
    }
    await writer.close();
    expect(writer.counts).toMatchObject({ files: 1, kept: 0 });
    expect(writer.problems).toMatchObject([{ message: expect.stringContaining('lower case') }]);
  }
});

test('in the original place, the folders above the target come back as they were', async () => {
  const { w, restore } = await restoring(({ dir, file, snapshot }, w) => {
    const site = { ...dir('site', [file('index.html', 'x')]), mode: 0o555 };
    const www = { ...dir('www', [site]), mode: 0o751, mtime: '2020-01-01T00:00:00Z' };
    const names = w.path('out').split('/').slice(1);
    snapshot([names.reduceRight((inner, name) => dir(name, [inner]), www)]);
  });
  const path = w.path('out/www/site');
  const modes = (...names) => names.map((name) => fs.statSync(w.path(name)).mode & 0o777);
  await restore({ path, to: path });
  expect(modes('out/www', 'out/www/site')).toEqual([0o751, 0o555]);
  expect(fs.statSync(w.path('out/www')).mtime).toEqual(new Date('2020-01-01'));
  // The target is read-only now.
  expect((await restore({ path, to: path, overwrite: true })).status).toBe('success');
  expect(modes('out/www/site')).toEqual([0o555]);
  fs.chmodSync(path, 0o755);

  await restore({ path, to: w.path('out/other/place') });
  expect(modes('out/other', 'out/other/place')).toEqual([0o700, 0o700]);
});

test("an ordinary user's file keeps a group that the user is in", async () => {
  const w = await createWorkspace();
  const isRoot = process.getuid() === 0;
  const [uid, gid] = isRoot ? [4321, 4322] : [process.getuid(), process.getgroups().at(0)];
  const built = new URL('../../../../dist/cells/browse/restore/metadata.js', import.meta.url);
  const script = `
    const { setMetadata } = await import('${built}');
    const { open } = await import('node:fs/promises');
    const [own, other] = await Promise.all(['own', 'other'].map((name) => open(name, 'w')));
    if (${isRoot}) {
      for (const file of [own, other]) await file.chown(${uid}, 1);
      process.setgroups([${gid}]), process.setgid(1), process.setuid(${uid});
    }
    const node = { type: 'file', mode: 0o2750, mtime: '', uid: ${uid}, gid: ${gid} };
    console.log(await setMetadata(own, node), await setMetadata(other, { ...node, uid: 1 }));`;
  const { stdout } = await execa(process.execPath, ['--input-type=module', '-e', script], {
    cwd: w.dir,
  });
  expect(stdout).toBe('true false');
  expect(['own', 'other'].map((name) => fs.statSync(w.path(name)))).toMatchObject([
    { uid, gid, mode: 0o102750 },
    { uid, gid, mode: 0o100750 },
  ]);
});

test('a long restore that fails after a short one has ended is the latest result', async () => {
  const jobs = new RestoreJobs();
  let fail;
  jobs.start('long', () => new Promise((_, reject) => (fail = reject)));
  jobs.start('short', async () => ({ status: 'success', details: {}, warnings: [] }));
  await until(() => expect(jobs.list()[0].status).toBe('success'));
  fail(new Error('too bad'));
  await until(() => expect(jobs.list().map(({ to }) => to)).toEqual(['long', 'short']));
});

test('it reports progress, and a cancellation leaves whole files only', async () => {
  const { call, start, jobOf, ended, names } = await restoring(({ blob, file, snapshot }) => {
    const content = Array(50_000).fill(blob('data', Buffer.alloc(2 ** 20)));
    snapshot([file('a', 'small'), { ...file('b'), content }]);
  });
  const job = await start();
  await until(async () => expect((await jobOf(job)).progress.bytes_done).toBeGreaterThan(5));
  expect((await jobOf(job)).progress).toMatchObject({ files_done: 1, files_total: 2 });
  await call(CancelRestore, { id: job.id });
  expect((await ended(job)).status).toBe('cancelled');
  expect(names()).toEqual(['/a']);
  expect((await call(ListRuns, {})).runs).toMatchObject([
    { status: 'cancelled', details: { files: 1 } },
  ]);
});
