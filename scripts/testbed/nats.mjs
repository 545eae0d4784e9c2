import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';

/**
 * Starts a nats-server of its own on a free loopback port.
 *
 * @param {object} [options]
 * @param {string[]} [options.args] more flags
 * @param {string} [options.config] the text of a nats-server config file
 */
export async function startNats({ args = [], config } = {}) {
  const port = await freePort();
  const folder = scratchFolder('nats');
  const configFile = join(folder, 'nats.conf');
  if (config) writeFileSync(configFile, config);
  const server = await startServer({
    command: program('nats-server'),
    args: [...(config ? ['-c', configFile] : []), '-a', '127.0.0.1', '-p', String(port), ...args],
    ready: /Server is ready/,
    options: { cwd: folder },
  });
  return { url: `nats://127.0.0.1:${port}`, port, ...server, close: server.stop };
}
