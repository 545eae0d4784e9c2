import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { openPage } from '../../../test/browser.js';
import { startDaemon } from '../../../test/daemon.js';
import { certificate } from '../../../test/vault/certificates.js';
import { createWorkspace } from '../../../test/workspace.js';

const manual = readFileSync(
  new URL('../../../../../docs/backup/reverse-proxy.md', import.meta.url),
  'utf8',
);

/** Starts nginx on the manual's config, with this test's ports and files. */
async function startNginx(workspace, upstream) {
  const port = await freePort();
  const { cert, key } = certificate('proxy').files;
  const site = /```nginx\n([^]*?)```/
    .exec(manual)[1]
    .replace('listen 8443', `listen 127.0.0.1:${port}`)
    .replace('http://127.0.0.1:8643', upstream)
    .replace(/\S+\.crt/, cert)
    .replace(/\S+\.key/, key)
    .replace('/etc/nginx', workspace.dir);
  await execa(program('htpasswd'), ['-cb', workspace.path('backups.htpasswd'), 'owner', 'sesame']);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join('\n');
  workspace.write(
    'nginx.conf',
    `daemon off; master_process off; pid nginx.pid; error_log stderr notice;
     events {} http { access_log off; ${temporary} ${site} }`,
  );
  const server = await startServer({
    command: program('nginx'),
    args: ['-p', workspace.dir, '-c', 'nginx.conf', '-e', 'stderr'],
    ready: /getrlimit|OS: /,
  });
  onTestFinished(() => server.stop());
  return `https://127.0.0.1:${port}`;
}

test("the web UI works behind the manual's nginx: TLS, a port, a sub-path and a login", async () => {
  const workspace = await createWorkspace({ daemon: { listen: 0 } });
  await workspace.json('backup');
  const daemon = await startDaemon(workspace);
  const proxy = await startNginx(workspace, daemon.url);
  const { page } = await openPage(`${proxy}/backups#token=${daemon.token}`, {
    ignoreHTTPSErrors: true,
    httpCredentials: { username: 'owner', password: 'sesame' },
  });
  await page.getByRole('region', { name: /Plan docs/ }).waitFor();

  const query = new URLSearchParams({
    repository: 'local',
    path: workspace.path('docs/notes.txt'),
  });
  const headers = { 'x-backup-cells-token': daemon.token };
  const { url } = await (
    await page.request.get(`${proxy}/backups/ui/link?${query}`, { headers })
  ).json();
  expect(await (await page.request.get(`${proxy}/backups/${url}`)).text()).toBe('some notes\n');
  expect((await page.request.get(`${proxy}/backups/ui/session`)).status()).toBe(401);

  const except = Array(20_000).fill(workspace.path(`docs/${'x'.repeat(50)}`));
  const data = { repository: 'local', path: workspace.path('docs'), except };
  const selection = await page.request.post(`${proxy}/backups/ui/Browse/Select`, { headers, data });
  expect(await selection.text()).toContain('"selection":');
});

test('allowed_hosts takes a name however it is written, and on any port', async () => {
  const allowed_hosts = [
    'One.example',
    'https://two.example/backups/',
    'three.example:8443',
    '2001:db8::1',
  ];
  const daemon = await startDaemon(await createWorkspace({ daemon: { listen: 0, allowed_hosts } }));
  const status = (path, headers) =>
    new Promise((resolve, reject) => {
      const all = { ...headers, authorization: `Bearer ${daemon.token}` };
      request(daemon.url, { path, headers: all }, (answer) => resolve(answer.resume().statusCode))
        .on('error', reject)
        .end();
    });
  for (const host of [
    'one.example',
    'one.example.',
    'two.example',
    'three.example',
    '[2001:db8::1]',
  ]) {
    const origin = `https://${host}:9443`;
    for (const headers of [{ host, origin }, { host: `${host}:9443`, origin }, { origin }]) {
      expect([headers, await status('/ui/session', headers)]).toEqual([headers, 200]);
    }
  }
  const other = { host: 'other.example' };
  const paths = [
    '/',
    '/ui/session',
    '/api/v1/../../ui/session',
    '/api/v1/status',
    '/metrics',
    '/healthz',
  ];
  expect(await Promise.all(paths.map((path) => status(path, other)))).toEqual([
    403, 403, 403, 200, 200, 200,
  ]);
  expect(
    await status('/ui/session', { host: 'one.example', origin: 'https://other.example' }),
  ).toBe(403);
});
