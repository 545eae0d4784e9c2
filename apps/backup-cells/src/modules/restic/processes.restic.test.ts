import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, readFileSync, readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { execa } from 'execa';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../../../../scripts/testbed/ports.mjs';
import { resticUnderTest, restServerPath } from '../../../../../scripts/testbed/restic.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { createWorkspace, password } from '../../../test/workspace.js';
import { RunBackup } from '../../cells/backup/contract.js';
import { RunCheck } from '../../cells/check/contract.js';
import { UnlockRepository } from '../../cells/repository/contract.js';

const until = (condition) => vi.waitUntil(condition, { timeout: 90_000, interval: 20 });
const locksOf = (w) => readdirSync(w.path('repo/locks')).filter((name) => name.length === 64);

/** A backup that takes many seconds, because it may upload only a little each second. */
async function slowWorkspace(plan = {}) {
  const w = await createWorkspace({
    repositories: { local: { limit_upload: '500K' } },
    plans: { docs: plan },
  });
  w.write('docs/big', randomBytes(3_000_000));
  return w;
}

/** Plain restic, which holds a lock until its input ends. */
async function lockHolder(w) {
  const env = { ...w.env, RESTIC_REPOSITORY: w.path('repo'), RESTIC_PASSWORD: password };
  const holder = execa(resticUnderTest().path, ['backup', '--stdin'], { env, reject: false });
  onTestFinished(() => void holder.kill('SIGKILL'));
  await until(() => locksOf(w).length > 0);
  return { holder };
}

test.each(['SIGINT', 'SIGTERM'])(
  '%s stops restic, leaves no lock, and is recorded',
  async (signal) => {
    const w = await slowWorkspace();
    const running = w.cli('--json', 'backup');
    await until(() => locksOf(w).length > 0);

    const children = readFileSync(`/proc/${running.pid}/task/${running.pid}/children`, 'utf8');
    const args = readFileSync(`/proc/${children.trim()}/cmdline`, 'utf8');
    expect(args).toContain('--limit-upload=500');
    expect(args).not.toContain(password);

    running.kill(signal);
    const { exitCode, stdout } = await running;
    expect(exitCode).toBe(130);
    expect(JSON.parse(stdout)).toMatchObject([{ status: 'interrupted' }]);
    expect(locksOf(w)).toEqual([]);
  },
);

test('a time limit stops restic and leaves no lock', async () => {
  const w = await slowWorkspace({ timeouts: { backup: '1s' } });
  expect(await (await w.boot()).call(RunBackup, { plan: 'docs' })).toMatchObject([
    { status: 'failed', error_code: 'timeout', error: expect.stringContaining('timeouts.backup') },
  ]);
  expect(locksOf(w)).toEqual([]);
});

async function serveOverRest(w) {
  const port = await freePort();
  const args = ['--no-auth', `--path=${w.dir}`, `--listen=127.0.0.1:${port}`];
  const server = await startServer({ command: restServerPath(), args, ready: /start server/ });
  onTestFinished(() => server.stop());
  w.configure({ repositories: { local: { location: `rest:http://127.0.0.1:${port}/repo` } } });
}

test.each(['a folder', 'a server'])(
  'on %s, only a lock that is proved dead is broken',
  async (on) => {
    const w = await slowWorkspace();
    w.configure({ repositories: { local: { lock_wait: '0' } } });
    if (on === 'a server') await serveOverRest(w);
    const check = async () => (await (await w.boot()).call(RunCheck, { repository: 'local' }))[0];
    const killed = w.cli('backup');
    await until(() => locksOf(w).length > 0);
    const restic = readFileSync(`/proc/${killed.pid}/task/${killed.pid}/children`, 'utf8');
    killed.kill('SIGKILL');
    process.kill(Number(restic), 'SIGKILL');
    await killed;
    await until(() => !existsSync(`/proc/${Number(restic)}`));

    // A clone has a copy of the state, and cannot see whether the first machine's restic lives.
    cpSync(w.path('state'), w.path('cloned'), { recursive: true, preserveTimestamps: true });
    w.configure({ state_dir: './cloned' });
    expect(await check()).toMatchObject({ error_code: 'locked' });
    w.configure({ state_dir: './state' });
    expect(await check()).toMatchObject({ status: 'success', details: { cleared_locks: 1 } });

    // To restic, this is what a live process in another container looks like.
    const { holder } = await lockHolder(w);
    holder.kill('SIGKILL');
    await holder;
    expect(await check()).toMatchObject({ error_code: 'locked' });
    const { call } = await w.boot();
    expect(await call(UnlockRepository, { repository: 'local' })).toEqual({
      removed: 1,
      remaining: 0,
    });
  },
);

test('a lock that has not been refreshed for 30 minutes is broken', async () => {
  const w = await createWorkspace({ repositories: { local: { lock_wait: '0' } } });
  const { holder } = await lockHolder(w);
  holder.kill('SIGKILL');
  await holder;
  const { call } = await w.boot();
  onTestFinished(() => void vi.useRealTimers());
  for (const [minutes, status] of [
    [25, 'failed'],
    [6, 'success'],
  ]) {
    vi.setSystemTime(Date.now() + minutes * 60_000);
    expect(await call(RunCheck, { repository: 'local' })).toMatchObject([{ status }]);
  }
});

test('a live lock is waited for, and never broken', async () => {
  const w = await createWorkspace({ repositories: { local: { lock_wait: '0' } } });
  const { holder } = await lockHolder(w);
  const { exitCode, stderr } = await w.cli('check');
  expect([exitCode, stderr]).toEqual([11, expect.stringContaining(`locked by PID ${holder.pid}`)]);

  w.configure({ repositories: { local: { lock_wait: '1m' } } });
  const { call } = await w.boot();
  expect(await call(UnlockRepository, { repository: 'local' })).toEqual({
    removed: 0,
    remaining: 1,
  });
  const onProgress = ({ phase }) => phase.includes('is locked') && holder.stdin.end('data');
  const [record] = await call(RunCheck, { repository: 'local' }, { onProgress });
  expect(record).toMatchObject({ status: 'success' });
  expect((await holder).exitCode).toBe(0);
});

test('two of our own commands on one repository queue', async () => {
  const dumps = [
    { name: 'x', command: 'touch started; until [ -e go ]; do sleep 0.05; done; echo x' },
  ];
  const w = await createWorkspace({
    repositories: { local: { lock_wait: '0' } },
    plans: { docs: { dumps } },
  });
  const first = w.json('backup');
  await until(() => readdirSync(w.dir).includes('started'));
  const onProgress = ({ phase }) => phase.includes('another run') && w.write('go', '');
  const [check] = await (await w.boot()).call(RunCheck, { repository: 'local' }, { onProgress });
  expect(check.status).toBe('success');
  expect(await first).toMatchObject([{ status: 'success' }]);
});

test('a server that is away for a moment is tried again, and is not taken for a missing repository', async () => {
  const w = await createWorkspace();
  const port = await freePort();
  const args = ['--no-auth', `--path=${w.dir}`, `--listen=127.0.0.1:${port}`];
  const server = await startServer({ command: restServerPath(), args, ready: /start server/ });
  let dropped = 0;
  const flaky = createServer((socket) => {
    if (dropped++ < 1) return socket.once('data', () => socket.resetAndDestroy());
    const upstream = connect(port, '127.0.0.1');
    for (const side of [socket, upstream]) side.on('error', () => {});
    socket.pipe(upstream).pipe(socket);
  }).listen(await freePort(), '127.0.0.1');
  onTestFinished(() => (flaky.close(), server.stop()));
  await until(() => flaky.address());

  w.configure({
    repositories: { local: { location: `rest:http://127.0.0.1:${flaky.address().port}/repo` } },
  });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record).toMatchObject({
    status: 'success',
    snapshot_id: readdirSync(w.path('repo/snapshots'))[0],
  });
  // Later restics try again by themselves.
  if (resticUnderTest().version === '0.14') expect(record.details.retries).toBe(1);
});

test("a repository's settings alone decide what restic gets", async () => {
  const local = {
    password: undefined,
    password_file: './pw',
    connections: 3,
    pack_size: '8M',
    compression: 'max',
  };
  const w = await createWorkspace({ repositories: { local } });
  w.write('pw', `\uFEFF${password}\r\n`);
  w.write('other-pw', 'another password');
  Object.assign(w.env, {
    RESTIC_PASSWORD_FILE: w.path('other-pw'),
    RESTIC_REPOSITORY_FILE: w.path('pw'),
    RESTIC_COMPRESSION: 'nonsense',
  });
  expect(await w.json('backup')).toMatchObject([{ status: 'success' }]);

  w.configure({
    repositories: {
      local: {
        password_file: undefined,
        password_command: `echo ${password}`,
        warm_up: { days: 2 },
      },
    },
  });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record.error).toBe(
    resticUnderTest().version === '0.14'
      ? 'warm_up needs restic 0.18.0 or later, and this is restic 0.14.0.'
      : null,
  );
});
