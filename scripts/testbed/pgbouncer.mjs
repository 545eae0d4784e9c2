import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from './ports.mjs';
import { unprivileged } from './postgres.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

/**
 * Starts a PgBouncer in transaction mode, on a free loopback port. `url` leads through it to the
 * same database as `databaseUrl`.
 *
 * @param {string} databaseUrl from `createDatabase()`; PgBouncer refuses an `options` parameter
 * @param {{ poolSize?: number }} [settings] how many connections it may open to the server
 */
export async function startPgBouncer(databaseUrl, { poolSize = 10 } = {}) {
  const url = new URL(databaseUrl);
  const folder = scratchFolder('pgbouncer');
  const port = await freePort();
  const config = `[databases]
* = host=${url.hostname} port=${url.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = ${poolSize}
`;
  writeFileSync(join(folder, 'pgbouncer.ini'), config);
  writeFileSync(join(folder, 'users'), `"${url.username}" "${url.password}"\n`);
  for (const name of ['.', 'pgbouncer.ini', 'users']) chmodSync(join(folder, name), 0o755);
  const server = await startServer({
    command: program('pgbouncer'),
    args: ['pgbouncer.ini'],
    ready: /process up/,
    // From 1.23 on, SIGTERM waits for the clients to leave.
    stopSignal: 'SIGKILL',
    options: { ...unprivileged, cwd: folder },
  });
  url.port = String(port);
  return { url: url.href, port, ...server, close: server.stop };
}
