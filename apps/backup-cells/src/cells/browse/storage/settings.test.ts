import { expect, test } from 'vitest';
import { httpClient } from './http-client.js';
import { NeedsRestic, resticSettings, splitCommand } from './restic-settings.js';
import { bucketOf, credentialsOf, routeTo } from './s3-settings.js';
import { s3Options } from './s3-store.js';
import { sftpOptions, sftpTarget } from './sftp-store.js';

const settings = (location, more = {}, machine = {}) =>
  resticSettings(
    { location, options: [], env: {}, ...more },
    { env: { HOME: '/nonexistent', ...machine }, dir: '/' },
    location.startsWith('s3:') ? s3Options : sftpOptions,
  );

test.each([
  ['sftp:host:dir', 'host', 'dir'],
  ['sftp:user@host:/dir:with@marks', 'host -l user', '/dir:with@marks'],
  ['sftp:user@domain@host:dir', 'host -l user@domain', 'dir'],
  ['sftp://user@host:23/dir', 'host -p 23 -l user', 'dir'],
  ['sftp://user%40domain:secret@[::1]:22//dir', '::1 -p 22 -l user@domain', '/dir'],
])('%s is reached with ssh %s', (location, args, root) => {
  const target = sftpTarget(settings(location));
  expect([target.command.join(' '), target.root]).toEqual([`ssh ${args} -s sftp`, root]);
});

test('a command is split as restic splits it', () => {
  expect(splitCommand(` ssh  -i "a b" -o X='y "z"' ''`)).toEqual([
    'ssh',
    '-i',
    'a b',
    '-o',
    'X=',
    'y "z"',
  ]);
});

test.each([
  ['s3.amazonaws.com/b/p', [], 'b.s3.amazonaws.com/'],
  ['s3.amazonaws.com/b', ['-os3.region=eu-west-1'], 'b.s3.dualstack.eu-west-1.amazonaws.com/'],
  ['//s3-us-west-2.amazonaws.com/b', [], 'b.s3.dualstack.us-west-2.amazonaws.com/'],
  ['s3.us-east-2.amazonaws.com/a.b', [], 's3.dualstack.us-east-2.amazonaws.com/a.b/'],
  ['https://storage.googleapis.com/b', ['-o=S3.Bucket-Lookup=path'], 'storage.googleapis.com/b/'],
  ['http://minio.example:9000/b/p', [], 'minio.example:9000/b/'],
  ['https://s3.example/b', ['--option', 's3.bucket-lookup=dns'], 'b.s3.example/'],
])('s3:%s with %j is at %s', (address, options, expected) => {
  const bucket = bucketOf(settings(`s3:${address}`, { options }));
  const { host, base } = routeTo(bucket, bucket.region);
  expect(host + base).toBe(expected);
});

test("flags that do not concern the back end, and other back ends' options, are passed over", () => {
  const options = ['-v', '--cache-dir', '-o', '--retry-lock=1m', '-ob2.x=1,sftp.connections=3'];
  expect(settings('sftp:host:dir', { options }).connections).toBe(3);
});

test.each([
  { limit_download: 1024 },
  { options: ['--limit-download=1'] },
  { options: ['--a-future-flag'] },
  { options: ['-o', 'sftp.layout=s3legacy'] },
  { options: ['-o', 'sftp.args=-i "key"'] },
  { options: ['-o', 'sftp.args=-i a\\ key'] },
  { options: ['-o', "sftp.args=-i 'key"] },
  { options: ['-o', 'sftp.args=-4', '-o', 'sftp.command=ssh'] },
])('%j is left to restic', (more) => {
  expect(() => sftpTarget(settings('sftp:host:dir', more))).toThrow(NeedsRestic);
});

test("a proxy, a role and the machine's own identity are left to restic", async () => {
  const keys = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key', AWS_SESSION_TOKEN: 't' };
  const s3 = (env, machine) => settings('s3:s3.example/b', { env }, machine);
  expect(Object.values(await credentialsOf(s3(keys)))).toEqual(['id', 'key', 't']);
  // restic is not given the machine's keys either.
  await expect(credentialsOf(s3({}, keys))).rejects.toThrow(NeedsRestic);
  const role = { ...keys, RESTIC_AWS_ASSUME_ROLE_ARN: 'arn' };
  await expect(credentialsOf(s3(role))).rejects.toThrow(NeedsRestic);
  const proxied = s3(keys, { HTTPS_PROXY: 'http://proxy.example' });
  expect(() => httpClient(new URL('https://s3.example'), proxied)).toThrow(NeedsRestic);
});
