import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { createRepository, resticUnderTest } from '../../../../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { certificate } from '../../../test/vault/certificates.js';
import { embedded, htpasswdOf } from '../../../test/vault/embedded.js';
import { sha256 } from '../../../test/vault/requests.js';
import { restServer, served } from '../../../test/vault/served.js';
import { startWebdav } from '../../../test/vault/webdav.js';
import { rcloneStorage } from './index.js';

/** A folder to back up, and restic to do it with. */
function machine(...flags) {
  const cwd = scratchFolder('client');
  mkdirSync(join(cwd, 'docs'));
  const restic = (repository, ...args) =>
    execa(resticUnderTest().path, ['-r', repository, '--no-cache', ...flags, ...args], {
      cwd,
      env: { RESTIC_PASSWORD: 'secret' },
      extendEnv: false,
    });
  return {
    restic,
    backUp(repository, size = 300_000) {
      writeFileSync(join(cwd, 'docs/file'), randomBytes(size));
      return restic(repository, 'backup', 'docs');
    },
    async expectRestore(repository) {
      const target = scratchFolder('restored');
      await restic(repository, 'restore', 'latest', '--target', target);
      const [restored, original] = [target, cwd].map((folder) =>
        sha256(readFileSync(join(folder, 'docs/file'))),
      );
      expect(restored).toBe(original);
    },
  };
}

const rest = (url, path, user?) =>
  `rest:${user ? url.replace('://', `://${user}:pw@`) : url}${path}`;

test.each(['HTTP', 'TLS'])('restic does all its work over %s', async (transport) => {
  const authority = certificate('authority');
  const { files } = certificate('server', authority);
  const own = certificate('alice', authority);
  writeFileSync(own.files.cert, Buffer.concat([own.pem.cert, own.pem.key]));
  const tls = [
    '--tls',
    '--tls-cert',
    files.cert,
    '--tls-key',
    files.key,
    '--tls-client-ca',
    authority.files.cert,
  ];
  const server = await served([
    '--htpasswd-file',
    htpasswdOf('alice'),
    '--private-repos',
    ...(transport === 'TLS' ? tls : []),
  ]);
  expect(server.url).toMatch(transport === 'TLS' ? /^https:/ : /^http:/);
  const repository = rest(server.url, '/alice/laptop/', 'alice');
  const { restic, backUp, expectRestore } = machine(
    '--cacert',
    authority.files.cert,
    '--tls-client-cert',
    own.files.cert,
  );

  await restic(repository, 'init');
  await backUp(repository);
  await backUp(repository, 5_000_000);
  const { stdout } = await restic(repository, 'forget', '--keep-last', '1', '--prune');
  expect(stdout).toMatch(/remove 1 snapshots[^]*removing \d+ old packs/);
  expect((await restic(repository, 'check', '--read-data')).stdout).toContain('no errors');
  await expectRestore(repository);
  expect(server.output.stderr).not.toMatch(/WARNING|ERROR/);
});

test('rest-server, this server and plain restic read what the others wrote', async () => {
  const ours = await embedded();
  createRepository(join(ours.path, 'r'), 'secret');
  const theirs = await restServer(['--no-auth'], ours.path);
  const { restic, backUp, expectRestore } = machine();
  for (const [writer, reader] of [
    [theirs, ours],
    [ours, theirs],
  ]) {
    await backUp(rest(writer.url, '/r/'));
    await expectRestore(rest(reader.url, '/r/'));
  }
  expect((await restic(join(ours.path, 'r'), 'check', '--read-data')).stdout).toContain(
    'no errors',
  );
});

test('a reader restores, and a user past the quota prunes their way back', async () => {
  const grants = { owner: { rights: 'full' }, reader: { rights: 'read-only' } };
  const server = await embedded({
    htpasswdFile: htpasswdOf('owner', 'reader'),
    policy: ({ user }) => grants[user],
  });
  createRepository(join(server.path, 'r'), 'secret');
  const { restic, backUp, expectRestore } = machine();
  const owner = rest(server.url, '/r/', 'owner');
  await backUp(owner);
  await backUp(owner);
  await expectRestore(rest(server.url, '/r/', 'reader'));
  expect(server.files().filter((file) => file.includes('locks'))).toEqual([]);

  grants.owner.quota = 600_000;
  expect(await server.as('owner:pw').put('/r', { name: `data/${sha256('x')}`, bytes: 'x' })).toBe(
    507,
  );
  await expectRestore(owner);
  await restic(owner, 'forget', '--keep-last', '1', '--prune', '--max-repack-size', '0');
  await backUp(owner, 200_000);
});

test('restic works through rclone, and leaves a plain repository on the remote', async () => {
  const webdav = await startWebdav();
  onTestFinished(webdav.stop);
  createRepository(join(webdav.folder, 'r'), 'secret');
  const repository = rest((await embedded({ storage: rcloneStorage(webdav.remote) })).url, '/r/');
  const { restic, backUp, expectRestore } = machine();
  await backUp(repository);
  await expectRestore(repository);
  expect((await restic(join(webdav.folder, 'r'), 'check', '--read-data')).stdout).toContain(
    'no errors',
  );
});
