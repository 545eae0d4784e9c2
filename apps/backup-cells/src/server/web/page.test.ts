import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { request } from 'node:http';
import { describe, expect, test } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { bootBrowse, flipByte, token, writerFor } from '../../../test/browse.js';
import { startDaemon } from '../../../test/daemon.js';
import { createWorkspace } from '../../../test/workspace.js';
import { parseListen } from '../../modules/config/schema/address.js';
import { signLink } from './links.js';
import { pageRoutes } from './routes.js';

const chunks = [randomBytes(700_000), randomBytes(1000), randomBytes(300_000)];
const content = Buffer.concat(chunks);
const bearer = { authorization: `Bearer ${token}` };
const target = { repository: 'local', snapshot: 'latest', path: '/big' };
const download = (changes) => `/ui/download?${new URLSearchParams({ ...target, ...changes })}`;

async function served(options) {
  const w = await createWorkspace({ plans: undefined });
  const { dir, file, snapshot } = await writerFor(w);
  snapshot([
    // A file that grew while it was read has a size that its blobs do not match.
    { ...file('big', ...chunks), size: 5 },
    file('empty'),
    dir('folder', [file('a', 'a')]),
    file('page.html', '<script>alert(1)</script>'),
    file('x\\"; y\\r\\nSet-Cookie: é\\xff\\u202e.txt', 'x'),
  ]);
  const browse = await bootBrowse(w);
  const url = await browse.serve(options);
  const send = (path, headers = bearer, method = 'GET', body = undefined) =>
    new Promise((resolve, reject) => {
      const sent = request(url, { path, headers, method, agent: false }, (response) => {
        const { statusCode: status, headers } = response;
        response
          .toArray()
          .then((parts) => resolve({ status, headers, body: Buffer.concat(parts) }), reject);
      });
      sent.on('error', reject).end(body);
    });
  const status = async (...args) => (await send(...args)).status;
  return { w, url, send, status, file, snapshot, browse };
}

describe('access', () => {
  test('every data route needs the token', async () => {
    const { url, token } = await startDaemon(await createWorkspace({ daemon: { listen: 0 } }));
    const status = async (path, headers = { authorization: `Bearer ${token}` }, method = 'GET') =>
      (await fetch(url + path, { headers, method })).status;
    const routes = pageRoutes({ history: true, daemon: true }).map(({ name }) => [
      'POST',
      `/ui/${name.replace(':', '/')}`,
    ]);
    for (const [method, path] of [
      ...routes,
      ['GET', '/ui/session'],
      ['GET', '/ui/link'],
      ['GET', download({ token })],
    ]) {
      for (const headers of [
        {},
        { authorization: `Bearer ${token}x` },
        { cookie: `token=${token}` },
      ]) {
        expect(await status(path, headers, method), path).toBe(401);
      }
    }
    expect(await status('/ui/session')).toBe(200);
  });

  test('only the routes of the page can be sent, and bad input is named', async () => {
    const { send } = await served();
    const post = (path, body) =>
      send(path, { ...bearer, 'content-type': 'application/json' }, 'POST', body);
    expect((await post('/ui/Browse/Series', '{"repository":"local"}')).status).toBe(200);
    expect((await post('/ui/Browse/Download', JSON.stringify(target))).status).toBe(404);
    expect((await post('/ui/Schedule/Start', '{"task":"run","plan":"docs"}')).status).toBe(404);
    expect((await post('/ui/Browse/List', '{')).status).toBe(400);
    expect(
      String((await post('/ui/Browse/List', '{"repository":"local","snapshot":"../x"}')).body),
    ).toContain('is not a snapshot id');
    expect((await send(download({ path: '/nothing' }))).status).toBe(404);
  });

  test("another site's name in Host or Origin is refused, token or not", async () => {
    const { status, url } = await served({ allowedHosts: ['backup.example'] });
    const from = (headers) => status('/ui/session', { ...bearer, ...headers });
    for (const host of [
      'evil.example',
      'localhost.evil.example',
      '127.0.0.1.evil.example',
      'evil.example@localhost',
      '192.0.2.1',
    ]) {
      expect(await from({ host }), host).toBe(403);
      expect(await status('/', { host }), host).toBe(403);
    }
    for (const origin of ['http://evil.example', 'null', 'http://127.0.0.1:1']) {
      expect(await from({ origin }), origin).toBe(403);
    }
    for (const headers of [
      { origin: url },
      { host: 'LocalHost:9' },
      { host: '[::1]:9' },
      { origin: 'https://backup.example' },
      { host: 'backup.example', origin: 'https://backup.example' },
    ]) {
      expect(await from(headers)).toBe(200);
    }
  });

  test('the page may load nothing from elsewhere, and no other file is served', async () => {
    const { send, status } = await served();
    const { headers, body } = await send('/', {});
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
    expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|https?:/);
    expect(await status(`/${/assets\/[\w-]+\.js/.exec(body)[0]}`, {})).toBe(200);
    for (const path of [
      '/assets/../../index.js',
      '/assets/%2e%2e/index.html',
      '/assets/none.js',
      '//x',
      '/%',
    ]) {
      expect(await status(path, {}), path).toBe(404);
    }
  });

  test('a link opens one download of one snapshot for a day, and holds no token', async () => {
    const { send, status, snapshot, file } = await served();
    const link = `/${JSON.parse((await send(download().replace('download', 'link'))).body).url}`;
    snapshot([file('big', 'newer')]);
    expect(link).toMatch(/snapshot=[\da-f]{64}/);
    expect(link).not.toContain(token);
    expect((await send(link, {})).body.equals(content)).toBe(true);
    expect(await status(link.replace('big', 'empty'), {})).toBe(401);
    expect(await status(link.replace('expires=', 'expires=9'), {})).toBe(401);
    expect(await status(link.replace('download', 'link'), {})).toBe(401);
    expect(
      await status(`/ui/download?${signLink(target, token, Date.now() - 86_401_000)}`, {}),
    ).toBe(401);
  });
});

describe('a download', () => {
  test('gives any range, across blobs too', async () => {
    const { send } = await served();
    const size = content.length;
    for (const [range, start, end] of [
      ['0-0', 0, 1],
      ['699999-701000', 699_999, 701_001],
      ['700000-', 700_000, size],
      ['-10', size - 10, size],
      ['5-99999999', 5, size],
      ['-99999999', 0, size],
    ]) {
      const { status, headers, body } = await send(download(), {
        ...bearer,
        range: `bytes=${range}`,
      });
      expect([status, headers['content-range']]).toEqual([
        206,
        `bytes ${start}-${end - 1}/${size}`,
      ]);
      expect(body.equals(content.subarray(start, end)), range).toBe(true);
    }
    for (const [range, status] of [
      [`${size}-`, 416],
      ['-0', 416],
      ['9-1', 200],
      ['0-1,5-6', 200],
      ['x', 200],
    ]) {
      expect((await send(download(), { ...bearer, range: `bytes=${range}` })).status, range).toBe(
        status,
      );
    }
    expect(await send(download({ path: '/empty' }))).toMatchObject({
      status: 200,
      headers: { 'content-length': '0' },
    });
  });

  test('resumes only while the file is the same', async () => {
    const { send, status } = await served();
    const { headers } = await send(download(), bearer, 'HEAD');
    expect(headers).toMatchObject({
      'content-length': `${content.length}`,
      'accept-ranges': 'bytes',
    });
    const resume = { ...bearer, range: 'bytes=3-', 'if-range': headers.etag };
    expect(await status(download(), resume)).toBe(206);
    expect(await status(download({ path: '/page.html' }), resume)).toBe(200);
  });

  test('is saved and never shown, under a name that stays text', async () => {
    const { send } = await served();
    expect((await send(download({ path: '/page.html' }))).headers).toMatchObject({
      'content-type': 'application/octet-stream',
      'content-disposition': expect.stringMatching(/^attachment;/),
      'content-security-policy': expect.stringMatching(/^sandbox;/),
      'x-content-type-options': 'nosniff',
      'cache-control': 'no-store',
    });
    const { headers } = await send(download({ path: '/x"; y\r\nSet-Cookie: é%FF\u202e.txt' }));
    expect(headers['content-disposition']).toBe(
      `attachment; filename="x__ y__Set-Cookie: ___.txt"; filename*=UTF-8''x%22%3B%20y__Set-Cookie%3A%20%C3%A9__.txt`,
    );
    expect((await send(download({ path: '/folder' }))).headers['content-disposition']).toContain(
      '"folder.zip"',
    );
  });

  test('that meets damage fails, and never looks whole', async () => {
    const { w, send } = await served();
    flipByte(w.packs()[0], 900_000);
    await expect(send(download())).rejects.toThrow('aborted');
    flipByte(w.packs()[0], 100);
    expect(JSON.parse((await send(download())).body)).toMatchObject({
      err: 'DAMAGED',
      message: expect.stringContaining('/big'),
    });
  });

  test('that the client drops frees its place', async () => {
    const { url, status } = await served();
    for (let dropped = 0; dropped < 40; dropped++) {
      const response = await fetch(url + download(), { headers: bearer });
      expect(response.status).toBe(200);
      await response.body.cancel();
    }
    expect(await status(download())).toBe(200);
  });
});

test('an address with no host means loopback', () => {
  expect(['80', ':80', '0.0.0.0:80', '[::1]:0'].map(parseListen)).toEqual([
    { host: '127.0.0.1', port: 80 },
    { host: '127.0.0.1', port: 80 },
    { host: '0.0.0.0', port: 80 },
    { host: '::1', port: 0 },
  ]);
  for (const text of ['', 'host', '65536', 'http://host:80'])
    expect(() => parseListen(text)).toThrow('not an address');
});

test('a selection of any size is one signed link, and its zip holds just that', async () => {
  const w = await createWorkspace({ plans: undefined });
  const names = Array.from({ length: 12_000 }, (_, at) => String(at).padStart(200, 'n'));
  (await writerFor(w)).snapshot(names.map((name) => ({ name, type: 'file' })));
  const url = await (await bootBrowse(w)).serve();
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  const select = async (only) => {
    const body = JSON.stringify({ repository: 'local', path: '/', only });
    const saved = await fetch(`${url}/ui/Browse/Select`, { method: 'POST', headers, body });
    return (await saved.json()).selection;
  };
  const wanted = names.filter((_, at) => at % 2);
  const selection = await select(wanted);
  const link = await (
    await fetch(`${url}/ui/link?repository=local&selection=${selection}`, { headers })
  ).json();
  w.write('all.zip', Buffer.from(await (await fetch(`${url}/${link.url}`)).arrayBuffer()));
  const listed = String(
    execFileSync(program('unzip'), ['-Z1', w.path('all.zip')], { maxBuffer: 2 ** 24 }),
  );
  expect(
    listed
      .trim()
      .split('\n')
      .slice(1)
      .map((path) => path.split('/')[1]),
  ).toEqual(wanted);

  const other = link.url.replace(selection, await select(names.slice(0, 1)));
  expect((await fetch(`${url}/${other}`)).status).toBe(401);
});
