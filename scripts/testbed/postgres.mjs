import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chownSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cachedFolder } from './cache.mjs';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

const run = promisify(execFile);

/** PostgreSQL and PgBouncer refuse to run as root, so root runs them as `nobody`. */
export const unprivileged = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

const SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  'logging_collector=off',
  'shared_buffers=32MB',
  'max_connections=200',
];

const HASTY = ['fsync=off', 'synchronous_commit=off', 'full_page_writes=off'];

/** initdb takes seconds and a copy does not, so its result is cached. */
function template() {
  const version = execFileSync(program('postgres'), ['--version'], { encoding: 'utf8' });
  return cachedFolder(`postgres-${version.match(/\d+(\.\d+)?/)?.[0]}`, (cache) => {
    const folder = scratchFolder('initdb');
    writeFileSync(join(folder, 'password'), randomBytes(12).toString('hex'), { mode: 0o644 });
    if (unprivileged) chownSync(folder, unprivileged.uid, unprivileged.gid);
    const flags = '-D data -U postgres -A scram-sha-256 --pwfile password -E UTF8 --locale C -N';
    execFileSync(program('initdb'), flags.split(' '), {
      ...unprivileged,
      cwd: folder,
      stdio: 'pipe',
    });
    cpSync(folder, cache, { recursive: true });
  });
}

/**
 * Starts a PostgreSQL server of its own on a free loopback port. `url` is the superuser's. Its
 * commits wait for the disk only if it is `durable`.
 */
export async function startPostgres({ durable = false } = {}) {
  const source = template();
  const folder = scratchFolder('postgres');
  await run('cp', ['-R', join(source, 'data'), folder]);
  await run('chmod', ['700', join(folder, 'data')]);
  if (unprivileged) await run('chown', ['-R', `${unprivileged.uid}:${unprivileged.gid}`, folder]);

  const settings = durable ? SETTINGS : [...SETTINGS, ...HASTY];
  const port = await freePort();
  const server = await startServer({
    command: program('postgres'),
    args: ['-D', 'data', '-p', String(port), ...settings.flatMap((setting) => ['-c', setting])],
    ready: /ready to accept connections/,
    stopSignal: 'SIGINT',
    options: { ...unprivileged, cwd: folder },
  });
  const password = readFileSync(join(source, 'password'), 'utf8');
  const url = `postgres://postgres:${password}@127.0.0.1:${port}/postgres`;
  return {
    url,
    port,
    ...server,
    createDatabase: () => createDatabase(url),
    async close() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/**
 * Makes an empty database and returns its URL.
 *
 * @param {string} [serverUrl] by default the server that `shared-postgres.mjs` started
 */
export async function createDatabase(serverUrl = process.env.CELLWORK_TEST_POSTGRES) {
  if (!serverUrl) {
    throw new Error('Add scripts/testbed/shared-postgres.mjs to globalSetup in vitest.config.ts.');
  }
  const url = new URL(serverUrl);
  const name = `test_${randomBytes(6).toString('hex')}`;
  const env = { ...process.env, PGPASSWORD: url.password };
  const address = ['-h', url.hostname, '-p', url.port, '-U', url.username, '-d', 'postgres'];
  await run(program('psql'), ['-X', ...address, '-c', `create database ${name}`], { env });
  url.pathname = name;
  return url.href;
}
