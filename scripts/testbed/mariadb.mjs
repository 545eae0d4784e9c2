import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cachedFolder } from './cache.mjs';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

const run = promisify(execFile);

/** `--no-defaults` must come first. The small log keeps the data folder quick to copy. */
const BASE = ['--no-defaults', `--user=${userInfo().username}`, '--innodb-log-file-size=8M'];

const SETTINGS = [
  '--bind-address=127.0.0.1',
  '--socket=socket',
  '--skip-name-resolve',
  '--character-set-server=utf8mb4',
  '--innodb-buffer-pool-size=32M',
  '--max-connections=200',
];

const HASTY = ['--innodb-flush-log-at-trx-commit=0', '--innodb-doublewrite=0', '--debug-no-sync'];

/** Making the system tables takes seconds and a copy does not, so the result is cached. */
function template() {
  const version = execFileSync(program('mariadbd'), ['--version'], { encoding: 'utf8' });
  return cachedFolder(`mariadb-${version.match(/\d+\.\d+\.\d+/)?.[0]}`, (cache) => {
    const folder = scratchFolder('mariadb-install');
    const flags = [...BASE, `--datadir=${join(folder, 'data')}`, '--skip-test-db'];
    execFileSync(program('mariadb-install-db'), flags, { stdio: 'pipe' });
    cpSync(folder, cache, { recursive: true });
  });
}

/**
 * Starts a MariaDB server of its own on a free loopback port. `url` is that of an account that may
 * do anything. Its commits wait for the disk only if it is `durable`.
 */
export async function startMariadb({ durable = false } = {}) {
  const folder = scratchFolder('mariadb');
  await run('cp', ['-R', join(template(), 'data'), folder]);
  const password = randomBytes(12).toString('hex');
  writeFileSync(
    join(folder, 'init.sql'),
    `GRANT ALL ON *.* TO tester@'127.0.0.1' IDENTIFIED BY '${password}' WITH GRANT OPTION;\n`,
  );
  const port = await freePort();
  const server = await startServer({
    command: program('mariadbd'),
    args: [
      ...BASE,
      ...SETTINGS,
      ...(durable ? [] : HASTY),
      `--datadir=${join(folder, 'data')}`,
      `--init-file=${join(folder, 'init.sql')}`,
      `--tmpdir=${folder}`,
      `--port=${port}`,
    ],
    ready: /ready for connections/,
  });
  const url = `mysql://tester:${password}@127.0.0.1:${port}/mysql`;
  return {
    url,
    port,
    ...server,
    createDatabase: () => createMariadbDatabase(url),
    async close() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/**
 * Makes an empty database and returns its URL.
 *
 * @param {string} [serverUrl] by default the server that `shared-mariadb.mjs` started
 */
export async function createMariadbDatabase(serverUrl = process.env.CELLWORK_TEST_MARIADB) {
  if (!serverUrl) {
    throw new Error('Add scripts/testbed/shared-mariadb.mjs to globalSetup in vitest.config.ts.');
  }
  const url = new URL(serverUrl);
  const name = `test_${randomBytes(6).toString('hex')}`;
  const env = { ...process.env, MYSQL_PWD: url.password };
  const address = ['--no-defaults', '-h', url.hostname, '-P', url.port, '-u', url.username];
  await run(program('mariadb'), [...address, '-e', `create database ${name}`], { env });
  url.pathname = name;
  return url.href;
}
