import {
  mkdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../../../../../../scripts/testbed/scratch.mjs';
import { embedded, eventually, filesIn } from '../../../../test/vault/embedded.js';
import { blob } from '../../../../test/vault/requests.js';
import { startWebdav } from '../../../../test/vault/webdav.js';
import { folderStorage, rcloneStorage, storageChecks } from '../index.js';

let webdav;
beforeAll(async () => {
  // Otherwise rclone tries a failed call ten times.
  vi.stubEnv('RCLONE_LOW_LEVEL_RETRIES', '1');
  vi.stubEnv('RCLONE_CONFIG', '/dev/null');
  webdav = await startWebdav();
});
afterAll(() => webdav.stop());

describe.each([
  ['a folder', () => folderStorage(scratchFolder())],
  ['a WebDAV server through rclone', () => rcloneStorage(`${webdav.remote}checks`)],
  ['an object store through rclone', () => rcloneStorage(':memory:bucket')],
])('%s', (_, make) => {
  let storage;
  beforeAll(() => (storage = make()).open());
  afterAll(() => storage.close());
  for (const { name, run } of storageChecks) test(name, () => run(storage));
});

test('the checks catch a storage that shows an upload before its commit', async () => {
  const storage = folderStorage(scratchFolder());
  const stage = storage.stage.bind(storage);
  storage.stage = async (key, body) => {
    await (await stage(key, body)).commit();
    return { commit: async () => {}, discard: () => storage.remove(key) };
  };
  const { run } = storageChecks.find(({ name }) => name.includes('invisible'));
  await expect(run(storage)).rejects.toThrow(/equal/);
});

describe('a folder', () => {
  function plant(path, file, size = 1) {
    mkdirSync(join(path, file, '..'), { recursive: true });
    writeFileSync(join(path, file), Buffer.alloc(size));
  }

  test('lists thousands of packs with the sizes that they have now', async () => {
    const server = await embedded();
    const packs = Array.from({ length: 1500 }, (_, index) => ({
      name: `0${index % 12}`.slice(-2) + blob().name.slice(2),
      size: index % 7,
    }));
    for (const { name, size } of packs)
      plant(server.path, `r/data/${name.slice(0, 2)}/${name}`, size);
    symlinkSync('vanished', join(server.path, `r/data/00/${'0'.repeat(64)}`));
    const sorted = (list) => list.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    expect(sorted(await server.list('/r/data'))).toEqual(sorted(packs));

    truncateSync(join(server.path, 'r/data/06', packs[6].name), 2);
    expect(await server.list('/r/data')).toContainEqual({ name: packs[6].name, size: 2 });
  });

  test('fails a list that it cannot finish, rather than cutting it short', async () => {
    const server = await embedded();
    await server.put('/r/data', blob());
    const shard = server.files()[0].startsWith('r/data/00') ? '01' : '00';
    symlinkSync(shard, join(server.path, 'r/data', shard));
    expect(await server.status('GET', '/r/data/')).toBe(500);
    expect(server.lines.join()).toContain('ELOOP');
  });

  test('never lists left-over uploads, and sweeps them at start', async () => {
    const path = scratchFolder();
    const { name } = blob();
    const old = [`a/b/data/${name.slice(0, 2)}/${name}`, `a/locks/${name}`, 'a/config'].map(
      (file) => `${file}.rest-server-temp123`,
    );
    const live = `a/locks/${name}.rest-server-temp9`;
    for (const file of [...old, live, 'a/locks/notes.txt']) {
      plant(path, file);
      utimesSync(join(path, file), 0, Date.now() / 1000 + (file === live ? 600 : -5));
    }
    const server = await embedded({ path });
    expect(await server.list('/a/locks')).toEqual([]);
    await eventually(() => expect(server.lines).toEqual(['Removed 3 unfinished uploads.']));
    expect(server.files()).toEqual([live, 'a/locks/notes.txt'].sort());
  });

  test.each([
    [false, 0o700, 0o600],
    [true, 0o770, 0o660],
  ])('sets modes for groupAccessible: %s', async (groupAccessible, folderMode, fileMode) => {
    const path = scratchFolder();
    const server = await embedded({ path, storage: folderStorage(path, { groupAccessible }) });
    await server.put('/r/keys', blob());
    const mask = parseInt(/Umask:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1], 8);
    expect(statSync(join(path, 'r/keys')).mode & 0o777).toBe(folderMode & ~mask);
    expect(statSync(join(path, server.files()[0])).mode & 0o777).toBe(fileMode & ~mask);
  });
});

describe('rclone', () => {
  test.each([
    ['RCLONE_VERBOSE', '2'],
    ['RCLONE_QUIET', 'true'],
    ['RCLONE_RC_BASEURL', '/x'],
  ])('starts with %s set', async (name, value) => {
    vi.stubEnv(name, value);
    onTestFinished(() => void vi.stubEnv(name, undefined));
    const server = await embedded({ storage: rcloneStorage(scratchFolder()) });
    expect(await server.put('/r/keys', blob())).toBe(200);
  });

  test("uses restic's layout, and fails while the remote is down", async () => {
    const own = await startWebdav();
    onTestFinished(own.stop);
    const server = await embedded({ storage: rcloneStorage(own.remote) });
    const pack = blob();
    expect(await server.put('/r/data', pack)).toBe(200);
    expect(await server.put('/r/data', { ...blob(), bytes: pack.bytes })).toBe(400);
    expect(filesIn(own.folder)).toEqual([`r/data/${pack.name.slice(0, 2)}/${pack.name}`]);

    await own.stop();
    expect(await server.status('GET', '/r/data/')).toBe(500);
    expect(await server.status('HEAD', `/r/data/${pack.name}`)).toBe(500);
    expect(await server.put('/r/data', blob())).toBe(500);
    await own.start();
    expect(await server.list('/r/data')).toEqual([{ name: pack.name, size: 100 }]);
  });

  test('is started again after it dies, and its left-overs are swept', async () => {
    const folder = scratchFolder();
    const program = join(scratchFolder(), 'rclone');
    writeFileSync(program, '#!/bin/sh\necho $$ > "$0.pid"\nexec rclone "$@"\n', { mode: 0o755 });
    mkdirSync(join(folder, '.uploads'));
    writeFileSync(join(folder, '.uploads/old'), 'x');
    utimesSync(join(folder, '.uploads/old'), 0, 0);
    const server = await embedded({ storage: rcloneStorage(folder, { program }) });
    await eventually(() => expect(server.lines).toEqual(['Removed 1 unfinished upload.']));

    const pid = () => Number(readFileSync(`${program}.pid`, 'utf8'));
    process.kill(pid(), 'SIGKILL');
    await eventually(async () => expect(await server.put('/r/keys', blob())).toBe(200));
    await server.vault.close();
    expect(() => process.kill(pid(), 0)).toThrow(/ESRCH/);
  });

  test('says at start that it is missing, or does not know the remote', async () => {
    await expect(rcloneStorage('x:', { program: '/no/rclone' }).open()).rejects.toThrow(
      /Is it installed/,
    );
    await expect(rcloneStorage('unknown:').open()).rejects.toThrow(
      /Cannot use the rclone remote.*config/,
    );
  });
});
