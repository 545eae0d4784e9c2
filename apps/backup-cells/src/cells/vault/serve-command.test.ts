import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { eventually, filesIn } from '../../../test/vault/embedded.js';
import { blob, clientOf } from '../../../test/vault/requests.js';
import { serveCommand, served } from '../../../test/vault/served.js';
import { createWorkspace } from '../../../test/workspace.js';
import { editFile } from './edit-file.js';
import { settingsOf } from './flags.js';
import { withUser } from './login/htpasswd.js';
import { withGrant } from './policy/users-edit.js';

describe('serve', () => {
  test('follows users as they are added, changed and removed', async () => {
    const path = scratchFolder();
    const user = (line, input = '') =>
      serveCommand(['user', ...line.split(' '), '--path', path], { input });
    expect(await serveCommand(['--path', path])).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining('serve user add'),
    });
    await user('add admin', 'first\r\n');
    const server = await served(['--private-repos'], { path });
    execFileSync(program('htpasswd'), ['-vb', join(path, '.htpasswd'), 'admin', 'first'], {
      stdio: 'pipe',
    });

    await user('add 007 --rights append-only --quota 1K', 'pä ss\n');
    const client = server.as('007:pä ss');
    const key = blob();
    expect(await client.put('/007/keys', key)).toBe(200);
    expect(await client.put('/007/keys', blob(1000))).toBe(507);
    expect(await client.status('DELETE', `/007/keys/${key.name}`)).toBe(403);

    await user('set 007 --rights full');
    await eventually(async () =>
      expect(await client.status('DELETE', `/007/keys/${key.name}`)).toBe(200),
    );
    expect(JSON.parse((await user('list --json')).stdout)).toEqual([
      { user: '007', has_password: true, rights: 'full', quota_bytes: 1024 },
      { user: 'admin', has_password: true, rights: 'full', quota_bytes: null },
    ]);
    await user('remove 007');
    await eventually(async () => expect(await client.put('/007/keys', key)).toBe(401));
    expect(readFileSync(join(path, '.users.yml'), 'utf8')).not.toContain('007');
    expect((await user('remove 007')).exitCode).toBe(1);
    expect((await user('add x', '\n')).exitCode).toBe(2);
    expect((await user('add x', 'é'.repeat(37))).stderr).toContain('72 bytes');
  });

  test('audits its events and raises hooks, given a config', async () => {
    const on = ['vault_snapshot', 'vault_delete_refused', 'vault_quota_full'];
    const workspace = await createWorkspace({
      hooks: [
        {
          on,
          command: 'echo "$BACKUP_CELLS_FIELD_OBJECT in $BACKUP_CELLS_FIELD_REPOSITORY" >> heard',
        },
      ],
    });
    const server = await served([
      '-c',
      workspace.configFile,
      '--no-auth',
      '--append-only',
      '--max-size',
      '150',
    ]);
    const [snapshot, pack] = [blob(), blob()];
    const upload = server.half('/$(id)/snapshots', snapshot);
    await eventually(() => expect(filesIn(server.path)).toHaveLength(1));
    expect(await server.put('/r/data', pack)).toBe(507);
    await server.put('/r/keys', blob(1));
    const [{ name: key }] = await server.list('/r/keys');
    expect(await server.status('DELETE', `/r/keys/${key}`)).toBe(403);

    // The snapshot arrives while the server is already stopping.
    server.kill('SIGTERM');
    await eventually(() => expect(server.status('GET', '/health')).rejects.toThrow(/ECONN/));
    expect(await upload.finish()).toBe(200);
    expect((await server.ended()).exitCode).toBe(0);

    expect(workspace.read('heard').trim().split('\n').sort()).toEqual([
      `data/${pack.name} in /r`,
      `keys/${key} in /r`,
      `snapshots/${snapshot.name} in /$(id)`,
    ]);
    expect(await workspace.json('audit', 'list')).toMatchObject([
      { operation: 'serve', status: 'success', repository: '/$(id)', snapshot_id: snapshot.name },
      { status: 'failed', details: { event: 'vault_delete_refused', address: '127.0.0.1' } },
      { status: 'failed', details: { event: 'vault_quota_full' } },
    ]);
  });

  test('loads no database without a config, and reloads on SIGHUP', async () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'backup-cells.yml'), 'not: [valid');
    const server = await served(['--no-auth', '--debug'], { cwd, env: { NODE_DEBUG: 'esm' } });
    server.kill('SIGHUP');
    await eventually(() => expect(server.output.stderr).toContain('Reloaded.'));
    expect(await server.status('GET', '/r/config')).toBe(404);
    await eventually(() => expect(server.output.stderr).toContain('got 404: no such object'));
    const loaded = [...new Set(server.output.stderr.match(/file:\S+\.js\b/g))];
    const having = (code) => loaded.filter((url) => code.test(readFileSync(new URL(url), 'utf8')));
    expect(having(/no such object/)).toHaveLength(1);
    expect(having(/class DataSource\b|\bDataSource=class/)).toEqual([]);
  });

  test('listens on a Unix socket, also one that a killed server left; takes --flag=true', async () => {
    const socket = join(scratchFolder(), 's');
    const first = await served(['--no-auth', '--listen', `unix:${socket}`]);
    first.kill('SIGKILL');
    await first.ended();
    expect(existsSync(socket)).toBe(true);
    const switches = ['--no-auth=true', '--append-only=1', '--tls=false'];
    const second = await served([...switches, '--listen', `unix:${socket}`]);
    expect(await second.put('/keys', blob())).toBe(200);
    expect(await second.status('DELETE', '/config')).toBe(403);
  });

  test('takes its socket from systemd', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const server = await served(['--no-auth'], {
      under: [program('systemd-socket-activate'), '--listen', address],
      whenStarting: () => eventually(() => clientOf(`http://${address}`).status('GET', '/health')),
    });
    expect(server.url).toBe(`http://${address}`);
  });
});

describe('flags', () => {
  test.each([
    [{ path: undefined }, /--path/],
    [{ auth: false, privateRepos: true }, /--private-repos/],
    [{ tlsCert: 'c' }, /need --tls/],
    [{ tls: true, tlsClientCa: 'c', auth: false }, /--tls-client-ca/],
    [{ maxSize: '-1' }, /no size/],
    [{ path: undefined, rclone: 'r:' }, /--htpasswd-file/],
  ])('%o is wrong usage', (flags, message) => {
    expect(() => settingsOf({ path: '/d', ...flags })).toThrow(
      expect.objectContaining({ code: 'usage', message: expect.stringMatching(message) }),
    );
  });

  test("name rest-server's files by default", () => {
    expect(settingsOf({ path: '/d', tls: true, maxSize: '2G', verifyUpload: false })).toMatchObject(
      {
        htpasswdFile: '/d/.htpasswd',
        tls: { cert: '/d/public_key', key: '/d/private_key' },
        maxSize: 2 ** 31,
        noVerifyUpload: true,
      },
    );
  });
});

describe('edits', () => {
  test('at once are all kept, with the mode, the link and the other lines', async () => {
    const folder = scratchFolder();
    const [real, link] = [join(folder, 'real'), join(folder, 'link')];
    writeFileSync(real, '# team\nold:1\nother:2\nold:3');
    chmodSync(real, 0o640);
    symlinkSync(real, link);
    await Promise.all(
      ['a', 'b', 'old'].map((user) => editFile(link, (text) => withUser(text, user, 'h'))),
    );
    expect(readFileSync(real, 'utf8')).toMatch(/^# team\nold:h\nother:2\n(a:h\nb:h|b:h\na:h)\n$/);
    expect([statSync(real).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([0o640, true]);
    expect(readdirSync(folder)).toEqual(['link', 'real']);
  });

  test('of the users file keep comments, and change one user only', () => {
    const text =
      'version: 1\nusers:\n  # the first\n  a: &same\n    rights: read-only\n  b: *same\n  c:\n';
    const edited = withGrant(withGrant(text, 'f', 'b', { quota: '1G' }), 'f', 'c', {
      rights: 'full',
    });
    expect(edited).toBe(
      text.replace(
        'b: *same\n  c:\n',
        'b:\n    rights: read-only\n    quota: 1G\n  c:\n    rights: full\n',
      ),
    );
    expect(() => withGrant(text, 'f', 'a', { rights: 'full' })).toThrow(/by hand/);
    expect(() => withGrant('version: 2\n', 'f', 'a', { quota: '1G' })).toThrow(/version/);
  });
});
