import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { chmodSync, existsSync, readFileSync, renameSync, rmSync, truncateSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { program } from '../../../../../../scripts/testbed/programs.mjs';
import { resticUnderTest } from '../../../../../../scripts/testbed/restic.mjs';
import { startS3 } from '../../../../../../scripts/testbed/s3.mjs';
import { startServer } from '../../../../../../scripts/testbed/server.mjs';
import { sendSignal } from '../../../../../../scripts/testbed/signals.mjs';
import { startSshd } from '../../../../../../scripts/testbed/sshd.mjs';
import { backUp, bootBrowse, inventory, writerFor } from '../../../../test/browse.js';
import { until } from '../../../../test/daemon.js';
import { browsed, populate, restored } from '../../../../test/oracle.js';
import { certificate } from '../../../../test/vault/certificates.js';
import { embedded } from '../../../../test/vault/embedded.js';
import { startWebdav } from '../../../../test/vault/webdav.js';
import { createWorkspace, password } from '../../../../test/workspace.js';
import { Restic } from '../../../modules/restic/restic.js';
import { Readers } from '../readers.js';

/** A restic that is not there, so that no test can pass by falling back to it. */
const restic = '/no/restic';
const isAlive = (pid) => existsSync(`/proc/${pid}`);

/** A workspace whose `ssh` and `rclone` note their process ids, with an sshd on its folder. */
async function remoteWorkspace() {
  const w = await createWorkspace({ restic });
  const sshd = await startSshd(w.dir);
  onTestFinished(() => sshd.stop());
  const script = (name, text) => {
    w.write(name, `#!/bin/sh\n${text}\n`);
    chmodSync(w.path(name), 0o700);
  };
  for (const [name, path] of Object.entries({
    ssh: `${sshd.bin}/ssh`,
    rclone: program('rclone'),
  })) {
    script(`bin/${name}`, `echo $$ >> "${w.path('pids')}"\nexec "${path}" "$@"`);
  }
  w.write('pids', '');
  w.env.PATH = `${w.path('bin')}:${w.env.PATH}`;
  return {
    ...w,
    sshd,
    script,
    pids: () => w.read('pids').split('\n').filter(Boolean).map(Number),
    open(local, settings = {}) {
      w.configure({ ...settings, repositories: { local } });
      return bootBrowse(w);
    },
  };
}

/** Stores a snapshot of one file, `/file`, in blobs of 1 MiB. */
async function storeFile(w, content = Buffer.from('content')) {
  const { file, snapshot } = await writerFor(w);
  const count = Math.ceil(content.length / 2 ** 20);
  const blobs = Array.from({ length: count }, (_, at) =>
    content.subarray(at << 20, (at + 1) << 20),
  );
  return snapshot([file('file', ...blobs)]);
}

describe.each(['sftp:nas:repo', 'rclone::local:repo'])('%s', (location) => {
  test('reads as restic restores it, through one process that ends at shutdown', async () => {
    const w = await remoteWorkspace();
    populate(w);
    await backUp(w);
    const expected = await restored(w, '-r', location);
    const before = inventory(w.path('repo'));
    w.write('pids', '');
    const browse = await w.open({ location });
    expect(await browsed(browse)).toEqual(expected);
    expect(inventory(w.path('repo'))).toEqual(before);
    expect(w.pids().map(isAlive)).toEqual([true]);
    for (const part of ['cmdline', 'environ']) {
      expect(readFileSync(`/proc/${w.pids()[0]}/${part}`, 'utf8')).not.toContain(password);
    }
    await browse.app.close();
    expect(w.pids().map(isAlive)).toEqual([false]);
  });

  test('a process that is killed is replaced, also in the middle of a download', async () => {
    const w = await remoteWorkspace();
    const content = randomBytes(6 << 20);
    await storeFile(w, content);
    const browse = await w.open({ location });
    await browse.list({});
    for (const delay of [0, 15]) {
      const reading = browse.read('/file');
      await new Promise((resolve) => setTimeout(resolve, delay));
      process.kill(w.pids().at(-1), 'SIGKILL');
      expect((await reading).equals(content)).toBe(true);
      await browse.read('/file', { range: { first: 0, last: 0 } });
    }
    await until(() => expect(w.pids().map(isAlive)).toEqual([false, false, true]));
  });

  test('a process that is idle or has stalled is ended, and the next read starts one', async () => {
    const w = await remoteWorkspace();
    await storeFile(w);
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
    onTestFinished(() => vi.useRealTimers());
    const browse = await w.open({ location });
    await browse.list({});
    vi.advanceTimersByTime(100_000);
    await browse.read('/file');
    expect(w.pids()).toHaveLength(1);
    vi.advanceTimersByTime(130_000);
    await until(() => expect(isAlive(w.pids()[0])).toBe(false));
    const children = [];
    const onChild = ({ process: child }) => children.push(child);
    subscribe('child_process', onChild);
    await browse.read('/file').finally(() => unsubscribe('child_process', onChild));

    const { pid, stdin } = children.find((child) => child.pid === w.pids()[1]);
    sendSignal(pid, 'SIGSTOP');
    const sent = stdin.bytesWritten;
    const reading = browse.read('/file');
    await until(() => expect(stdin.bytesWritten).toBeGreaterThan(sent));
    vi.advanceTimersByTime(310_000);
    expect(String(await reading)).toBe('content');
    await until(() => expect(w.pids().map(isAlive)).toEqual([false, false, true]));
  });

  test('a new snapshot appears; a short or lost pack and a lost disk are named', async () => {
    const w = await remoteWorkspace();
    await storeFile(w);
    const browse = await w.open({ location });
    await browse.list({});
    const snapshot = await storeFile(w, randomBytes(100_000));
    expect(await browse.read('/file', { snapshot })).toHaveLength(100_000);
    const [pack] = w.packs();
    rmSync(pack);
    await expect(browse.read('/file', { snapshot })).rejects.toThrow(/pack \w+ is missing/);

    const other = await storeFile(w, randomBytes(100_000));
    truncateSync(w.packs()[0], 50_000);
    await expect(browse.read('/file', { snapshot: other })).rejects.toThrow('cut short');
    renameSync(w.path('repo'), w.path('unmounted'));
    await until(() => expect(browse.series()).rejects.toThrow('Is its disk mounted?'));
  });
});

test("sftp: each form of address and option that restic takes, and the user's agent", async () => {
  const w = await remoteWorkspace();
  await storeFile(w);
  const { user, port, key } = w.sshd;
  const socket = w.path('agent');
  const agent = await startServer({
    command: program('ssh-agent'),
    args: ['-D', '-a', socket],
    ready: /Agent pid/,
  });
  onTestFinished(() => agent.stop());
  execFileSync(program('ssh-add'), ['-q', key], { env: { SSH_AUTH_SOCK: socket } });
  renameSync(w.path('repo'), w.path('my repö'));
  const forms = [
    { location: `sftp:${user}@nas:${w.path('my repö')}/` },
    { location: `sftp://${user}:unused@nas:${port}/my%20rep%C3%B6` },
    { location: `sftp://nas/${w.dir}/my%20repö` },
    { location: 'sftp:other:my repö', options: ['-o', `sftp.args=-i '${key}'`] },
    { location: 'sftp:other:my repö', options: ['--option="sftp.command=ssh ""nas"" -s sftp"'] },
    { location: 'sftp:other:my repö', env: { SSH_AUTH_SOCK: socket } },
  ];
  for (const { location, options = [], env = {} } of forms) {
    const browse = await w.open({ location, options, env });
    expect(String(await browse.read('/file')), location).toBe('content');
    Object.assign(w.env, env);
    const { stdout } = await w.restic('-r', location, ...options, 'ls', '--no-lock', 'latest');
    expect(stdout).toContain('/file');
  }
});

test('sftp: a refused login is tried once, and its cause is given', async () => {
  const w = await remoteWorkspace();
  const refused = await w.open({ location: 'sftp:other:repo' });
  await expect(refused.series()).rejects.toThrow('Permission denied (publickey)');
  expect(w.pids()).toHaveLength(1);

  w.script('chatty', 'echo Welcome to the NAS; exec ssh nas -s sftp');
  const chatty = await w.open({ options: ['-o', 'sftp.command=./chatty'] });
  await expect(chatty.series()).rejects.toThrow('a login script may print text');
  const missing = await w.open({ options: ['-o', 'sftp.command=no-such-ssh'] });
  await expect(missing.series()).rejects.toThrow('Cannot connect with no-such-ssh');
});

test('sftp: while the server is down, many waiting reads cost one attempt to connect', async () => {
  const w = await remoteWorkspace();
  await storeFile(w, randomBytes(4 << 20));
  const browse = await w.open({ location: 'sftp:nas:repo', connections: 1 });
  await browse.list({});
  process.kill(w.pids()[0]);
  await until(() => expect(isAlive(w.pids()[0])).toBe(false));
  await w.sshd.stop();
  await expect(browse.read('/file')).rejects.toThrow('Connection refused');
  expect(w.pids()).toHaveLength(2);
  await w.sshd.start();
  await until(async () => expect(await browse.read('/file')).toHaveLength(4 << 20));
});

test('shutdown ends a process that never answers, even one that ignores SIGTERM', async () => {
  const w = await remoteWorkspace();
  w.script('hang', `trap '' TERM; echo $$ >> pids; exec sleep 60`);
  const browse = await w.open({ location: 'sftp:nas:repo', options: ['-osftp.command=./hang'] });
  const readers = new Readers(browse.config, new Restic(browse.config), console);
  const failed = expect(readers.use('local', async () => {})).rejects.toBe('interrupted');
  await until(() => expect(w.pids()).toHaveLength(1));
  await readers.onModuleDestroy();
  expect(w.pids().map(isAlive)).toEqual([false]);
  await failed;
});

test("rclone: its program, arguments and variables are restic's, and no secret is an argument", async () => {
  const w = await remoteWorkspace();
  await storeFile(w);
  const browse = await w.open({
    location: `rclone:my-disk,pass=a-long-secret:repo`,
    env: { RCLONE_CONFIG: './rclone.conf', RCLONE_VERBOSE: '2' },
    options: [
      '-o',
      'rclone.program=nice rclone,rclone.args=serve restic --stdio --append-only',
      '--no-cache',
    ],
  });
  w.write('rclone.conf', '[my-disk]\ntype = local\n');
  expect(String(await browse.read('/file'))).toBe('content');
  const args = readFileSync(`/proc/${w.pids()[0]}/cmdline`, 'utf8').split('\0').slice(1, -1);
  expect(args).toEqual(['serve', 'restic', '--stdio', '--append-only', 'my-disk:repo']);
});

test('rclone: a remote that is down is not taken for a damaged or empty repository', async () => {
  const w = await remoteWorkspace();
  await storeFile(w);
  const webdav = await startWebdav();
  onTestFinished(() => webdav.stop());
  renameSync(w.path('repo'), `${webdav.folder}/repo`);
  const env = { RCLONE_LOW_LEVEL_RETRIES: '1' };
  const browse = await w.open({ location: `rclone:${webdav.remote}repo`, env });
  await browse.list({});
  await webdav.stop();
  await expect(browse.read('/file')).rejects.toMatchObject({ code: 'network' });
  await webdav.start();
  expect(String(await browse.read('/file'))).toBe('content');
});

test('restic takes over where it knows a way in that the direct reader does not', async () => {
  const w = await remoteWorkspace();
  await storeFile(w);
  w.script('wrapper', `RCLONE_CONFIG_DISK_TYPE=local exec "${resticUnderTest().path}" "$@"`);
  const browse = await w.open({ location: 'rclone:disk:repo' }, { restic: w.path('wrapper') });
  expect(String(await browse.read('/file'))).toBe('content');
});

test('rest: a private authority and a client certificate', async () => {
  const w = await createWorkspace({ restic });
  await storeFile(w);
  const authority = certificate('authority');
  const tls = { ...certificate('server', authority).files, clientCa: authority.files.cert };
  const { url } = await embedded({ path: w.dir, tls });
  const { cert, key } = certificate('alice', authority).pem;
  w.write('alice.pem', Buffer.concat([cert, key]));
  const options = ['--cacert', authority.files.cert, '--tls-client-cert=alice.pem'];
  w.configure({ repositories: { local: { location: `rest:${url}/repo`, options } } });
  expect(String(await (await bootBrowse(w)).read('/file'))).toBe('content');
});

describe('s3', () => {
  const authority = certificate('authority');
  let s3;
  beforeAll(async () => void (s3 = await startS3(certificate('s3', authority).files)), 120_000);
  afterAll(() => s3.stop());

  test('reads what restic wrote, with each source of keys, regions and trust', async () => {
    const w = await createWorkspace({ restic });
    const location = `s3:${s3.url}/bucket/a%20b+c/(é)&`;
    const keys = { AWS_ACCESS_KEY_ID: s3.accessKey, AWS_SECRET_ACCESS_KEY: s3.secretKey };
    const trust = `--cacert=${authority.files.cert}`;
    const flags = ['-r', location, trust, '-o', `s3.region=${s3.region}`];
    Object.assign(w.env, keys);
    await w.restic('init', ...flags);
    populate(w);
    await backUp(w, ...flags);
    const expected = await restored(w, ...flags);
    const open = (local) => {
      w.configure({ repositories: { local: undefined } });
      w.configure({ repositories: { local: { location, password, ...local } } });
      return bootBrowse(w);
    };
    // The server refuses a signature for another region, so this one has asked it.
    const browse = await open({ env: keys, options: [trust] });
    expect(await browsed(browse)).toEqual(expected);

    // More snapshots than a page of the listing holds.
    const days = ['01', '02', '03'].map((day) => `--time=2020-01-${day} 00:00:00`);
    await Promise.all(days.map((time) => backUp(w, time, ...flags)));
    const profile = (secret) =>
      `[default]\naws_access_key_id = other\n[work]\r\naws_access_key_id=${s3.accessKey}\r\n` +
      `aws_secret_access_key = ${secret}\r\n`;
    w.write('.aws/credentials', profile(s3.secretKey));
    for (const local of [
      { env: { AWS_PROFILE: 'work', RESTIC_CACERT: authority.files.cert } },
      {
        location: `s3:${s3.url.slice('https://'.length)}/bucket/a b+c/(é)&/`,
        env: { ...keys, AWS_DEFAULT_REGION: s3.region },
        options: ['--insecure-tls', '-o', 's3.list-objects-v1=true'],
      },
    ]) {
      expect((await (await open(local)).series()).series[0].snapshots).toHaveLength(4);
    }

    const fails = async (local, words) =>
      expect((await open(local)).series()).rejects.toThrow(words);
    await fails({ env: keys }, 'certificate');
    await fails({ env: keys, options: [trust, '-os3.region=mars'] }, "the region 'mars' is wrong");
    await fails(
      { env: { ...keys, AWS_SECRET_ACCESS_KEY: 'a-guess' }, options: [trust] },
      'SignatureDoesNotMatch',
    );
    await fails({ location: `${location}x`, env: keys, options: [trust] }, 'no repository');

    await s3.stop();
    await expect(browse.read('/docs/large')).rejects.toMatchObject({ code: 'network' });
    await s3.start();
    expect(await browse.read('/docs/large')).toHaveLength(8 << 20);
  }, 300_000);
});
