import { copyFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { certificate } from '../../../../test/vault/certificates.js';
import { embedded, eventually, htpasswdOf } from '../../../../test/vault/embedded.js';
import { blob, clientOf } from '../../../../test/vault/requests.js';

const authority = certificate('authority');
const trusting = (url, options = {}) => clientOf(url, { ca: authority.pem.cert, ...options });

test('a renewed certificate is taken up during an upload, but half a pair is not', async () => {
  const [old, renewed] = [certificate('old', authority), certificate('renewed', authority)];
  const server = await embedded({ tls: old.files });
  const client = trusting(server.url);
  const served = async () => (await client.send('GET', '/health')).peer.subject.CN;
  const upload = client.half('/r/data', blob(1_000_000));

  copyFileSync(renewed.files.cert, old.files.cert);
  await eventually(() => expect(server.lines.join()).toMatch(/Keeping the earlier.*do not match/));
  expect(await served()).toBe('old');
  copyFileSync(renewed.files.key, old.files.key);
  await eventually(async () => expect(await served()).toBe('renewed'));
  expect(await upload.finish()).toBe(200);
});

test('a client certificate names the user; a missing or foreign one is refused', async () => {
  const tls = { ...certificate('server', authority).files, clientCa: authority.files.cert };
  const { url, lines } = await embedded({ tls, privateRepos: true });
  const alice = trusting(url, certificate('alice', authority).pem);
  expect(await alice.put('/alice/keys', blob())).toBe(200);
  expect(await alice.put('/bob/keys', blob())).toBe(401);
  expect(await trusting(url, certificate('alice').pem).put('/alice/keys', blob())).toBe(401);
  expect(await trusting(url).put('/alice/keys', blob())).toBe(401);
  expect(await trusting(url).status('GET', '/health')).toBe(200);
  expect(lines).toEqual([
    expect.stringContaining('not accepted'),
    expect.stringContaining('no client'),
  ]);
});

test('with a password file as well, certificate and password must be of one user', async () => {
  const tls = { ...certificate('server', authority).files, clientCa: authority.files.cert };
  const { url } = await embedded({ tls, htpasswdFile: htpasswdOf('alice', 'bob') });
  const alice = trusting(url, certificate('alice', authority).pem);
  expect(await alice.as('alice:pw').put('/keys', blob())).toBe(200);
  expect(await alice.as('bob:pw').put('/keys', blob())).toBe(401);
  expect(await alice.put('/keys', blob())).toBe(401);
});

test('the lowest version and the suites of TLS 1.2 are enforced', async () => {
  const { files } = certificate('server', authority);
  const ask = async (tls, options) =>
    trusting((await embedded({ tls })).url, { maxVersion: 'TLSv1.2', ...options }).status(
      'GET',
      '/health',
    );
  expect(await ask(files, {})).toBe(200);
  await expect(ask(files, { ciphers: 'ECDHE-ECDSA-AES128-SHA' })).rejects.toThrow(/alert/);
  await expect(ask({ ...files, minVersion: '1.3' }, {})).rejects.toThrow(/alert/);
});

test('files that cannot work stop the start, by name', async () => {
  const { files } = certificate('server');
  const empty = `${files.cert}.empty`;
  writeFileSync(empty, '');
  for (const role of ['cert', 'key', 'clientCa']) {
    await expect(embedded({ tls: { ...files, [role]: empty } })).rejects.toThrow(`${empty} is not`);
  }
});
