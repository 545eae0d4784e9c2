import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startNats } from './nats.mjs';
import { startPostgres } from './postgres.mjs';
import { program } from './programs.mjs';
import { createRepository, RESTIC_VERSIONS, resticPath } from './restic.mjs';
import { scratchFolder } from './scratch.mjs';

const listens = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });

test('PostgreSQL keeps its port and its data over a restart', async () => {
  const server = await startPostgres();
  const url = await server.createDatabase();
  const sql = (text) => execFileSync(program('psql'), ['-XAtc', text, url], { encoding: 'utf8' });
  sql('create table kept as select 7');
  await server.stop();
  expect(await listens(server.port)).toBe(false);
  await server.start();
  expect(sql('select * from kept')).toBe('7\n');
  await server.close();
});

test('a server that cannot start says why', async () => {
  await expect(startNats({ config: 'no_such_setting: 1' })).rejects.toThrow(/no_such_setting/);
});

test('servers and scratch folders go when their process is killed', async () => {
  const script = `
    import { startNats } from './nats.mjs';
    import { startPostgres } from './postgres.mjs';
    import { scratchFolder } from './scratch.mjs';
    const ports = [(await startNats()).port, (await startPostgres()).port];
    console.log(JSON.stringify({ ports, folder: scratchFolder() }));
    process.stdin.resume();`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script], {
    cwd: import.meta.dirname,
  });
  const { ports, folder } = JSON.parse(await once(child.stdout, 'data'));
  const alive = async () => [...(await Promise.all(ports.map(listens))), existsSync(folder)];
  expect(await alive()).toEqual([true, true, true]);
  child.kill('SIGKILL');
  await expect.poll(alive, { timeout: 30_000 }).toEqual([false, false, false]);
});

describe.each(RESTIC_VERSIONS)('restic %s', (version) => {
  test.each([1, 2])('uses a written repository of format %i', (format) => {
    const folder = scratchFolder();
    const { id } = createRepository(join(folder, 'repo'), 'pässword', { version: format });
    const restic = (args, password = 'pässword') =>
      spawnSync(resticPath(version), ['--no-cache', '-r', 'repo', ...args.split(' ')], {
        cwd: folder,
        env: { RESTIC_PASSWORD: password },
        encoding: 'utf8',
      });
    writeFileSync(join(folder, 'file'), 'contents');
    expect(restic('version').stdout).toContain(`restic ${version}.`);
    expect(JSON.parse(restic('--no-lock cat config').stdout)).toMatchObject({
      id,
      version: format,
    });
    for (const command of ['backup file', 'check --read-data', 'restore latest --target out']) {
      expect(restic(command)).toMatchObject({ status: 0 });
    }
    expect(readFileSync(join(folder, 'out/file'), 'utf8')).toBe('contents');
    expect(restic('snapshots', 'another').stderr).toContain('wrong password');
  });
});
