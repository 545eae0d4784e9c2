import { once } from 'node:events';
import { rmSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { createServer } from 'node:net';
import { execa } from 'execa';
import { expect, it, onTestFinished } from 'vitest';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { held, locksOf, startDaemon, until } from '../../../test/daemon.js';
import { createWorkspace, password } from '../../../test/workspace.js';

const createDaemonSpace = (docs = {}) =>
  createWorkspace({
    daemon: { listen: 0 },
    pipelines: { quick: ['backup'] },
    plans: { docs: { pipeline: 'quick', ...docs } },
  });

it('keeps a cron schedule on the real clock, alone on its state folder', async () => {
  const workspace = await createDaemonSpace({
    schedule: '*/2 * * * * *',
    drill_schedule: '@yearly',
  });
  expect((await workspace.cli('status')).stdout).toMatch(
    /run docs .*\n.*drill docs +0 0 1 1 \*[^]*No daemon is running/,
  );
  const daemon = await startDaemon(workspace);
  const runs = () => daemon.api('/runs?status=success').then((page) => page.runs);
  await until(async () => expect((await runs()).length).toBeGreaterThanOrEqual(2));

  const second = await workspace.cli('daemon');
  expect(second).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('already running') });
  expect(second.stderr).not.toContain('\n');
  expect(await workspace.json('backup')).toMatchObject([{ status: 'success' }]);
  const { due, daemon: isRunning } = await workspace.json('status');
  expect(isRunning).toBe(true);
  expect(due.map(({ task }) => task)).toEqual(['run', 'drill']);
  expect(due[1].next_at).toBe(`${new Date().getUTCFullYear() + 1}-01-01T00:00:00.000Z`);

  daemon.signal('SIGKILL');
  await daemon.exitCode();
  expect((await workspace.cli('jobs')).stderr).toContain('No daemon is running');
  expect((await startDaemon(workspace)).token).toBe(daemon.token);
});

it('reloads on SIGHUP under a running job, and keeps the old config for a bad one', async () => {
  const workspace = await createDaemonSpace({ ...held });
  workspace.write('hold', '');
  const daemon = await startDaemon(workspace);
  const { id } = await daemon.api('/jobs', { task: 'run', plan: 'docs' });
  const result = daemon.api(`/jobs/${id}`);
  const reload = async (changes, expected) => {
    workspace.configure(changes);
    daemon.signal('SIGHUP');
    await until(() => expect(daemon.log()).toMatch(expected));
  };
  const schedules = async () => (await daemon.api('/schedule')).due.map(({ schedule }) => schedule);

  await reload({ plans: { docs: { schedule: '@yearly' } } }, /was reloaded/);
  await reload({ plans: { docs: { schedule: '99 * * * *' } } }, /old one stays.*yml:\d+.*"99"/);
  await reload({ plans: { docs: { schedule: '0 0 30 2 *' } } }, /old one stays.*never comes/);
  await reload({ plans: { docs: { schedule: '1d' } }, state_dir: './other' }, /needs a restart/);
  expect(await schedules()).toEqual(['0 0 1 1 *']);
  expect(await (await daemon.request('/metrics')).text()).toContain('daemon_reload_success 0');

  rmSync(workspace.path('hold'));
  expect((await result).job.status).toBe('success');
});

it('says only why it cannot start', async () => {
  const other = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  const workspace = await createDaemonSpace();
  const complaint = async (daemon) => {
    workspace.configure({ daemon });
    return (await workspace.cli('daemon')).stderr.replace(/^.* started in .*\n/, '');
  };
  expect(await complaint({ listen: other.address().port })).toMatch(/^Cannot listen on .*$/);
  expect(await complaint({ time_zone: 'Nowhere' })).toMatch(/^.* is not a time zone.*$/);
});

it('closes its queue at once when it is stopped during a reload', async () => {
  const workspace = await createDaemonSpace({ ...held });
  workspace.write('hold', '');
  const daemon = await startDaemon(workspace);
  const order = { task: 'run', plan: 'docs' };
  await daemon.api('/jobs', order);
  const { id } = await daemon.api('/jobs', order);
  // The reload waits at this pipe for its token.
  await execa('mkfifo', [workspace.path('token')]);
  workspace.configure({ daemon: { token_file: './token' } });
  daemon.signal('SIGHUP');
  const pipe = await open(workspace.path('token'), 'w');
  try {
    daemon.signal('SIGTERM');
    await until(async () => expect((await daemon.request('/healthz')).status).toBe(503));
    expect(await daemon.api('/jobs', order)).toMatchObject({ message: 'The daemon is stopping.' });
    const { job } = await daemon.api(`/jobs/${id}`);
    expect(job).toMatchObject({ status: 'interrupted', started_at: null });
  } finally {
    await pipe.writeFile(daemon.token).finally(() => pipe.close());
  }
  rmSync(workspace.path('hold'));
  expect(await daemon.exitCode()).toBe(0);
});

it('lets the command line list, follow and cancel its jobs', async () => {
  const workspace = await createDaemonSpace({ ...held, schedule: '1d' });
  workspace.write('hold', '');
  const daemon = await startDaemon(workspace);
  await until(() => expect(locksOf(workspace)).toHaveLength(1));
  await daemon.api('/jobs', { task: 'backup', plan: 'docs' });
  expect((await workspace.cli('jobs')).stdout).toMatch(
    /run docs +schedule +running[^]*backup docs +request +queued/,
  );
  const follow = async (...args) => {
    const command = workspace.cli('--json', 'follow', ...args);
    await new Promise((resolve) => command.stderr.once('data', resolve));
    return { command };
  };

  const left = await follow();
  left.command.kill('SIGINT');
  expect((await left.command).exitCode).toBe(130);
  expect(await workspace.json('cancel', 'docs')).toMatchObject([
    { task: 'run', status: 'cancelled' },
    { task: 'backup', status: 'cancelled', started_at: null },
  ]);
  expect(locksOf(workspace)).toEqual([]);

  const { id } = await daemon.api('/jobs', { task: 'run', plan: 'docs' });
  const { command } = await follow(id.slice(0, 8));
  rmSync(workspace.path('hold'));
  expect(JSON.parse((await command).stdout)).toMatchObject([
    { operation: 'backup', status: 'success' },
  ]);
  expect((await workspace.cli('cancel', 'nothing')).exitCode).toBe(2);
});

it('serves health to anyone, and the rest only with the token', async () => {
  const workspace = await createDaemonSpace({ schedule: '@yearly' });
  const daemon = await startDaemon(workspace);
  expect(daemon.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(statSync(workspace.path('state/daemon/token')).mode & 0o077).toBe(0);
  expect(await (await fetch(`${daemon.url}/healthz`)).json()).toEqual({ status: 'ok' });
  for (const method of ['HEAD', 'OPTIONS']) {
    expect((await fetch(`${daemon.url}/healthz`, { method })).status).toBe(200);
  }
  const api = ['status', 'schedule', 'runs', 'fleet', 'openapi.json'].map(
    (name) => `/api/v1/${name}`,
  );
  for (const path of ['/metrics', '/ui/session', ...api]) {
    const headers = { authorization: `Bearer ${daemon.token}x` };
    expect([path, (await fetch(daemon.url + path, { headers })).status]).toEqual([path, 401]);
    const response = await daemon.request(path);
    expect([path, response.status]).toEqual([path, 200]);
    expect(await response.text()).not.toContain(password);
  }

  for (const order of [
    { task: 'restore', plan: 'docs' },
    { task: 'backup', plan: 'docs', paths: ['./elsewhere'] },
    { task: 'backup', plan: 'unknown' },
    { task: 'copy', plan: 'docs', to: 'local' },
  ]) {
    expect([order, (await daemon.request('/api/v1/jobs', order)).status]).toEqual([order, 400]);
  }
  expect((await daemon.request('/api/v1/Restore/Run', {})).status).toBe(404);
  const finish = async (order) => daemon.api(`/jobs/${(await daemon.api('/jobs', order)).id}`);
  const outside = await finish({ task: 'run', plan: 'docs', pipeline: '../docs/notes.txt' });
  expect(outside.job).toMatchObject({ status: 'failed', error_code: 'usage' });
  await finish({ task: 'backup', plan: 'docs' });

  const input = await (await daemon.request('/metrics')).text();
  expect(input).toContain('next_run_timestamp_seconds{task="run",plan="docs",repository=""}');
  await execa(program('promtool'), ['check', 'metrics'], { input });
  expect((await workspace.json('daemon', 'link')).url).toBe(`${daemon.url}/#token=${daemon.token}`);
  expect(daemon.log()).not.toContain(daemon.token);
});

it.each([[[]], [['--user']]])('prints a unit that systemd accepts, with %j', async (flags) => {
  const workspace = await createDaemonSpace();
  const file = 'a "100%" $dir/config.yml';
  workspace.write(file, workspace.read('backup-cells.yml'));
  const { stdout } = await workspace.cli('-c', file, 'daemon', 'unit', ...flags);
  expect(stdout).toContain(`--config "${workspace.dir}/a \\"100%%\\" $$dir/config.yml" daemon`);
  workspace.write('backup-cells.service', stdout);
  const verdict = await execa(program('systemd-analyze'), [
    'verify',
    workspace.path('backup-cells.service'),
  ]);
  // That remark is about the account that runs the tests.
  const remarks = verdict.stderr.replace(/^.*Special user nobody.*$/m, '');
  expect(remarks).not.toContain('backup-cells.service');
});
