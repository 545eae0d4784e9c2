import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { afterExit } from '../../../../../scripts/testbed/after-exit.mjs';
import { program } from '../../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { startServer } from '../../../../../scripts/testbed/server.mjs';
import { createWorkspace } from '../../../test/workspace.js';
import { RunBackup } from '../../cells/backup/contract.js';
import { RestoreVolumes } from '../../cells/restore/contract.js';

/** A Podman of its own, which serves Docker's volume API. */
async function startEngine() {
  const dir = scratchFolder('pod');
  const socketPath = `${dir}/api.sock`;
  const args = `--root ${dir}/root --runroot ${dir}/run --tmpdir ${dir}/tmp --storage-driver vfs --events-backend none --log-level info system service --time 0 unix://${socketPath}`;
  // Without root, Podman runs as a child of itself, and leaves a process to hold its namespace.
  afterExit('kill "$(cat "$1")"', [`${dir}/tmp/pause.pid`]);
  const server = await startServer({
    command: program('podman'),
    args: args.split(' '),
    ready: /API service listening/,
    stopSignal: 'SIGKILL',
    options: { detached: true },
  });
  onTestFinished(() => server.stop());
  const createVolume = async (Name, files = {}) => {
    const response = await new Promise((resolve, reject) =>
      request({ socketPath, method: 'POST', path: '/volumes/create' }, resolve)
        .on('error', reject)
        .end(JSON.stringify({ Name })),
    );
    const { Mountpoint } = await json(response);
    for (const [name, content] of Object.entries(files))
      writeFileSync(`${Mountpoint}/${name}`, content);
    return Mountpoint;
  };
  return { socketPath, createVolume };
}

test('volumes are chosen, backed up, and restored beside their data on another engine', async () => {
  const old = await startEngine();
  const files = { 'data.txt': 'data', 'debug.log': 'log' };
  for (const name of ['db', 'web', 'mail', 'cache', 'ab'.repeat(32)])
    await old.createVolume(name, files);
  const volumes = [{ name: '*', except: ['cache'], exclude: ['*.log'] }, 'db'];
  const w = await createWorkspace({
    docker_socket: old.socketPath,
    plans: { docs: { paths: [], volumes } },
  });
  expect(await (await w.boot()).call(RunBackup, { plan: 'docs' })).toMatchObject([
    { status: 'success', details: { stats: { total_files_processed: 4 } } },
  ]);

  const fresh = await startEngine();
  const db = await fresh.createVolume('db', { 'new.txt': 'new' });
  const web = await fresh.createVolume('web');
  await fresh.createVolume('cache');
  w.configure({ docker_socket: fresh.socketPath });
  const { call } = await w.boot();
  expect(await call(RestoreVolumes, { plan: 'docs' })).toMatchObject([
    { status: 'warning', warnings: [expect.stringContaining('Create mail with')] },
  ]);
  expect(readdirSync(`${db}/..`).sort()).toEqual(['_data', '_data.restored']);
  expect(readdirSync(db)).toEqual(['new.txt']);
  expect(readFileSync(`${db}.restored/debug.log`, 'utf8')).toBe('log');
  expect(readdirSync(`${web}.restored`)).toEqual(['data.txt']);
  expect((await call(RestoreVolumes, { plan: 'docs' }))[0].warnings[0]).toContain('already there');

  w.configure({ plans: { docs: { volumes: ['db', 'gone'] } } });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record.warnings).toContain('No Docker volume matches "gone".');
});

test('an engine that is not there fails the backup, and says so', async () => {
  const w = await createWorkspace({
    docker_socket: './none.sock',
    plans: { docs: { volumes: ['*'] } },
  });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record.error).toContain(`Cannot list Docker's volumes at ${w.path('none.sock')}`);
});
