import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../../../../../../scripts/testbed/scratch.mjs';
import { embedded, eventually, htpasswdOf } from '../../../../test/vault/embedded.js';
import { blob, sha256 } from '../../../../test/vault/requests.js';
import { folderStorage } from '../index.js';
import { activatedSocket, parseAddress } from './address.js';
import { parseTarget } from './target.js';

describe('uploads', () => {
  test.each([{}, { appendOnly: true }, { maxSize: 105 }, { noVerifyUpload: true }])(
    'may be repeated with the same bytes only, given %o',
    async (options) => {
      const server = await embedded(options);
      const snapshot = blob();
      expect(await server.put('/r/snapshots', snapshot)).toBe(200);
      expect(await server.put('/r/snapshots', snapshot)).toBe(200);
      expect(await server.put('/r/snapshots', { ...snapshot, bytes: blob().bytes })).toBe(403);
      expect((await server.send('GET', `/r/snapshots/${snapshot.name}`)).body).toEqual(
        snapshot.bytes,
      );
      expect(server.events).toMatchObject([
        { event: 'vault_snapshot', snapshot_id: snapshot.name },
      ]);
    },
  );

  test.each([100, 40])('are not confirmed by a damaged copy of %i bytes', async (size) => {
    const server = await embedded();
    const pack = blob();
    await server.put('/r/data', pack);
    writeFileSync(join(server.path, server.files()[0]), Buffer.alloc(size));
    expect(await server.put('/r/data', pack)).toBe(403);
    expect(server.lines.join()).toContain(`${pack.name} is damaged`);
  });

  test('that do not match their name leave nothing, unless checking is off', async () => {
    const wrong = { name: blob().name, bytes: blob(3_000_000).bytes };
    const server = await embedded();
    expect(await server.put('/r/data', wrong)).toBe(400);
    expect(server.files()).toEqual([]);
    expect(await (await embedded({ noVerifyUpload: true })).put('/r/data', wrong)).toBe(200);
  });

  test.each(['/r/data', '/r'])('to %s leave nothing when the client hangs up', async (folder) => {
    const server = await embedded({ noVerifyUpload: true });
    const object = { ...blob(2_000_000), ...(folder === '/r' && { name: 'config' }) };
    const upload = server.half(folder, object);
    await eventually(() => expect(server.files()).toHaveLength(1));
    expect(await server.status('HEAD', `${folder}/${object.name}`)).toBe(404);
    upload.hangUp();
    await eventually(() => expect(server.files()).toEqual([]));
    expect(await server.put(folder, object)).toBe(200);
  });

  test('of one name at once all succeed, and a stalled one blocks none', async () => {
    const server = await embedded();
    const snapshot = blob(1_500_000);
    const [stalled, ...others] = [1, 2, 3, 4].map(() => server.half('/r/snapshots', snapshot));
    await eventually(() => expect(server.files()).toHaveLength(4));
    expect(await server.list('/r/snapshots')).toEqual([]);
    expect(await Promise.all(others.map((upload) => upload.finish()))).toEqual([200, 200, 200]);
    stalled.hangUp();
    await eventually(() => expect(server.files()).toEqual([`r/snapshots/${snapshot.name}`]));
    expect(sha256(readFileSync(join(server.path, server.files()[0])))).toBe(snapshot.name);
    expect(server.events).toHaveLength(1);
  });

  test.each([
    ['/r', 'config'],
    ['/r/keys', 'a'.repeat(64)],
  ])('of different bytes to %s at once have one winner', async (folder, name) => {
    const server = await embedded({ noVerifyUpload: true });
    const rivals = [blob(), blob()].map(({ bytes }) => ({ name, bytes }));
    const uploads = rivals.map((rival) => server.half(folder, rival));
    await eventually(() => expect(server.files()).toHaveLength(2));
    const statuses = await Promise.all(uploads.map((upload) => upload.finish()));
    expect(statuses.toSorted()).toEqual([200, 403]);
    expect((await server.send('GET', `${folder}/${name}`)).body).toEqual(
      rivals[statuses.indexOf(200)].bytes,
    );
    expect(server.files()).toHaveLength(1);
  });

  test('that wait for "100 Continue" get it only if they are wanted', async () => {
    const server = await embedded({ maxSize: 150 });
    for (const expected of [
      { status: 200, asked: true },
      { status: 507, asked: false },
    ]) {
      const { name, bytes } = blob();
      const headers = { expect: '100-continue', 'content-length': 100 };
      const { request, answer } = server.begin('POST', `/r/keys/${name}`, { headers });
      let asked = false;
      request.on('continue', () => ((asked = true), request.end(bytes)));
      expect({ status: (await answer).status, asked }).toEqual(expected);
    }
  });
});

describe('downloads', () => {
  test('side by side each get their own bytes, also after one was dropped', async () => {
    const server = await embedded();
    const packs = [1, 2, 3].map(() => blob(5_000_001));
    for (const pack of packs) await server.put('/r/data', pack);
    const { request } = server.begin('GET', `/r/data/${packs[0].name}`);
    await new Promise((resolve) => request.end().on('response', () => resolve(request.destroy())));
    const answers = await Promise.all(
      [...packs, ...packs].map(({ name }) => server.send('GET', `/r/data/${name}`)),
    );
    expect(answers.map(({ body }) => sha256(body))).toEqual(
      [...packs, ...packs].map(({ name }) => name),
    );
  });

  test('break the connection when the storage fails half-way', async () => {
    const storage = folderStorage(scratchFolder());
    storage.read = async function* () {
      yield Buffer.alloc(10);
    };
    const server = await embedded({ storage });
    const pack = blob();
    await server.put('/r/data', pack);
    await expect(server.send('GET', `/r/data/${pack.name}`)).rejects.toThrow(/aborted|hang up/);
  });
});

describe('paths', () => {
  test.each([
    '/..',
    '/%2e%2e',
    '/r/..',
    '/..%2fx',
    '/..%5cx',
    '/.',
    '/',
    '/a%00',
    '/a%0ab',
    '/%zz',
    '/%EF%BC%8E%EF%BC%8E',
    '/.htpasswd',
    '/.users.yml',
    '/a/b/c',
    `/${'x'.repeat(256)}`,
  ])('under %s are not found, and make nothing', async (folder) => {
    const outer = scratchFolder();
    const server = await embedded({ path: join(outer, 'inner') });
    expect(await server.status('POST', `${folder}/?create=true`)).toBe(404);
    expect(await server.put(`${folder}/keys`, blob())).toBe(404);
    expect(readdirSync(outer, { recursive: true })).toEqual(['inner']);
  });

  test('never name a folder outside the root, or more than two deep', () => {
    const piece = fc.constantFrom(
      '/',
      '/',
      '.',
      '..',
      '%2e',
      '%2f',
      '%5c',
      'a',
      'data',
      '%00',
      '%25',
      ' ',
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 8 }), (pieces) => {
        const repository = parseTarget(`/${pieces.join('')}/config`)?.repository;
        if (!repository) return;
        expect(resolve('/root', repository)).toBe(`/root/${repository}`);
        expect(repository.split('/').length).toBeLessThanOrEqual(2);
      }),
      { seed: 1, numRuns: 3000 },
    );
  });
});

describe('the server', () => {
  test('lets an upload end before it stops', async () => {
    const server = await embedded();
    const upload = server.half('/r/data', blob());
    await eventually(() => expect(server.files()).toHaveLength(1));
    const closed = server.vault.close();
    await expect(server.status('GET', '/health')).rejects.toThrow(/ECONNREFUSED/);
    expect(await upload.finish()).toBe(200);
    await closed;
  });

  test('cuts off a stalled upload after the grace, and leaves nothing of it', async () => {
    const server = await embedded();
    server.half('/r/data', blob());
    await eventually(() => expect(server.files()).toHaveLength(1));
    await server.vault.close({ grace: 100 });
    expect(server.files()).toEqual([]);
  });

  test('does not take over a Unix socket that is in use, or any other file', async () => {
    const path = join(scratchFolder(), 's');
    const server = await embedded({ listen: `unix:${path}` });
    await expect(embedded({ listen: `unix:${path}` })).rejects.toThrow(/already in use/);
    expect(await server.status('GET', '/health')).toBe(200);
    writeFileSync(`${path}2`, 'kept');
    await expect(embedded({ listen: `unix:${path}2` })).rejects.toThrow(/already in use/);
  });

  test('reads addresses as rest-server does', () => {
    expect([':8000', 'localhost:1', '[::1]:2', 'unix:/run/x'].map(parseAddress)).toEqual([
      { host: undefined, port: 8000 },
      { host: 'localhost', port: 1 },
      { host: '::1', port: 2 },
      { path: '/run/x' },
    ]);
    for (const bad of ['8000', 'host', ':70000', 'unix:', 'http://h:1'])
      expect(() => parseAddress(bad)).toThrow(/HOST:PORT/);
    expect(activatedSocket({ LISTEN_PID: '7', LISTEN_FDS: '1' }, 8)).toBeUndefined();
    expect(() => activatedSocket({ LISTEN_PID: '7', LISTEN_FDS: '2' }, 7)).toThrow(/only one/);
  });

  test('writes a combined log, and opens it anew on reload', async () => {
    const log = join(scratchFolder(), 'access.log');
    const server = await embedded({ log, htpasswdFile: htpasswdOf('alice') });
    await server.as('alice:pw').send('GET', '/r/config', { headers: { 'user-agent': 'a "b"' } });
    renameSync(log, `${log}.1`);
    await server.vault.reload();
    await server.send('GET', '/health');
    await server.vault.close();
    expect(readFileSync(`${log}.1`, 'utf8')).toMatch(
      /^127\.0\.0\.1 - alice \[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\] "GET \/r\/config HTTP\/1.1" 404 10 "" "a \\"b\\""\n$/,
    );
    expect(readFileSync(log, 'utf8')).toContain('"GET /health HTTP/1.1" 200 3');
  });
});
