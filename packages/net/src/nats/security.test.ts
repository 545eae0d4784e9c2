import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { startNats } from '../../../../scripts/testbed/nats.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { certificate } from '../../test/nats/certificate.js';
import { boot, cell, failureOf, service } from '../../test/network.js';
import { nats } from './index.js';

async function serverWith(config) {
  const server = await startNats({ config });
  onTestFinished(() => server.close());
  return server;
}

const work = () => cell('Work', { Read: service(() => 'read'), Wipe: service(() => 'wiped') });

async function roundTrip(options) {
  await boot([work()], { transport: nats(options) });
  const { ask } = await boot([], { transport: nats(options) });
  return (await ask('Work:Read')).body;
}

const REFUSED = { code: 'CONNECT_FAILED' };

test('a user and a password work as options and in the URL, and stay out of errors', async () => {
  const { url, port } = await serverWith('authorization { user: ann, password: "p@ss/word" }');
  expect(await roundTrip({ servers: url, user: 'ann', pass: 'p@ss/word' })).toBe('read');
  expect(await roundTrip({ servers: `nats://ann:p%40ss%2Fword@127.0.0.1:${port}` })).toBe('read');
  await expect(roundTrip({ servers: `nats://ann:wrong@127.0.0.1:${port}` })).rejects.toThrow(
    new RegExp(`^Cannot connect to NATS at 127.0.0.1:${port}: Authorization Violation$`),
  );
});

test('a token works', async () => {
  const { url } = await serverWith('authorization { token: "s3cret" }');
  expect(await roundTrip({ servers: url, token: 's3cret' })).toBe('read');
  await expect(roundTrip({ servers: url })).rejects.toMatchObject(REFUSED);
});

test('an nkey works', async () => {
  const user = nkeys.createUser();
  const { url } = await serverWith(`authorization { users: [{ nkey: ${user.getPublicKey()} }] }`);
  const seedOf = (pair) => `${Buffer.from(pair.getSeed())}\r\n`;
  expect(await roundTrip({ servers: url, nkeySeed: seedOf(user) })).toBe('read');
  const stranger = roundTrip({ servers: url, nkeySeed: seedOf(nkeys.createUser()) });
  await expect(stranger).rejects.toMatchObject(REFUSED);
});

function jwt(issuer, subject, claims) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const sub = subject.getPublicKey();
  const jti = createHash('sha256').update(sub).digest('hex');
  const body = { jti, iat: 1, iss: issuer.getPublicKey(), sub, nats: { ...claims, version: 2 } };
  const signed = `${part({ typ: 'JWT', alg: 'ed25519-nkey' })}.${part(body)}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString('base64url')}`;
}

test('a credentials file works, however it was saved', async () => {
  const [operator, account, user] = [
    nkeys.createOperator(),
    nkeys.createAccount(),
    nkeys.createUser(),
  ];
  const limits = { subs: -1, data: -1, payload: -1 };
  const accountJwt = jwt(operator, account, { type: 'account', limits: { ...limits, conn: -1 } });
  const { url } = await serverWith(`
    operator: "${jwt(operator, operator, { type: 'operator' })}"
    resolver: MEMORY
    resolver_preload: { ${account.getPublicKey()}: "${accountJwt}" }`);
  const block = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
  const text =
    block('NATS USER JWT', jwt(account, user, { type: 'user', ...limits })) +
    block('USER NKEY SEED', Buffer.from(user.getSeed()).toString());
  const windows = `\uFEFF${text.replaceAll('\n', '\r\n')}`;

  const credsFile = join(scratchFolder('creds'), 'user.creds');
  for (const saved of [text, text.trim(), windows, Buffer.from(windows, 'utf16le')]) {
    writeFileSync(credsFile, saved);
    expect(await roundTrip({ servers: url, credsFile })).toBe('read');
  }
  await expect(roundTrip({ servers: url, credsFile: `${credsFile}.gone` })).rejects.toThrow(
    /ENOENT/,
  );
});

/** A server that asks for a client's certificate. Its own, which is for `name`, will do. */
async function tlsServer(name) {
  const { certFile, keyFile } = certificate(name);
  const server = await serverWith(
    `tls { cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${certFile}", verify: true, timeout: 20 }`,
  );
  return { ...server, certFile, keyFile };
}

test('TLS checks both sides', async () => {
  const { url, certFile, keyFile } = await tlsServer('IP:127.0.0.1');
  expect(await roundTrip({ servers: url, tls: { caFile: certFile, certFile, keyFile } })).toBe(
    'read',
  );
  const untrusting = roundTrip({ servers: url, tls: { certFile, keyFile } });
  await expect(untrusting).rejects.toThrow(/self.signed/);
  const anonymous = roundTrip({ servers: url, tls: { caFile: certFile } });
  await expect(anonymous).rejects.toMatchObject(REFUSED);
});

test('a certificate for localhost does not vouch for an IP address', async () => {
  const { url, port, certFile, keyFile } = await tlsServer('DNS:localhost');
  const tls = { caFile: certFile, certFile, keyFile };
  await expect(roundTrip({ servers: url, tls })).rejects.toThrow(/does not match/);
  expect(await roundTrip({ servers: `tls://localhost:${port}`, tls })).toBe('read');
});

test('a node that asks for TLS does not settle for plain text', async () => {
  const { url } = await serverWith(undefined);
  await expect(roundTrip({ servers: url, tls: {} })).rejects.toMatchObject(REFUSED);
  await expect(roundTrip({ servers: url.replace('nats:', 'tls:') })).rejects.toMatchObject(REFUSED);
});

test("the broker's permissions decide which routes a user may call", async () => {
  const { url } = await serverWith(`authorization { users: [
    { user: worker, password: w }
    { user: viewer, password: v, permissions: {
      publish: ["cellwork.call.Work.Read", "cellwork.cancel.Work", "cellwork.reply.>"]
      subscribe: ["cellwork.reply.viewer.>", "cellwork.nodes"] } }
  ] }`);
  await boot([work()], { transport: nats({ servers: url, user: 'worker', pass: 'w' }) });
  const transport = nats({ servers: url, user: 'viewer', pass: 'v', node: 'viewer' });
  const { ask, logged } = await boot([], { transport });
  expect((await ask('Work:Read')).body).toBe('read');
  expect(logged('warn')).toEqual([]);
  expect(await failureOf(ask('Work:Wipe'))).toBe('403 FORBIDDEN');
});
