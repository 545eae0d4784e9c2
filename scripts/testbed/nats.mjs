import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from './ports.mjs';
import { program } from './programs.mjs';
import { scratchFolder } from './scratch.mjs';
import { startServer } from './server.mjs';
import { sendSignal } from './signals.mjs';

/**
 * Starts a nats-server of its own on a free loopback port.
 *
 * @param {object} [options]
 * @param {string[]} [options.args] more flags
 * @param {string} [options.config] the text of a nats-server config file
 * @param {NodeJS.Signals} [options.stopSignal] SIGKILL for a server that may be frozen
 */
export async function startNats({ args = [], config = '', stopSignal } = {}) {
  const port = await freePort();
  const folder = scratchFolder('nats');
  const [configFile, pidFile] = [join(folder, 'nats.conf'), join(folder, 'pid')];
  /** @param {string} text */
  const configure = (text) => writeFileSync(configFile, `pid_file: "${pidFile}"\n${text}\n`);
  configure(config);
  const server = await startServer({
    command: program('nats-server'),
    args: ['-c', configFile, '-a', '127.0.0.1', '-p', String(port), ...args],
    ready: /Server is ready/,
    stopSignal,
    options: { cwd: folder },
  });
  /** @param {NodeJS.Signals} name */
  const signal = (name) => sendSignal(Number(readFileSync(pidFile, 'utf8')), name);
  return {
    url: `nats://127.0.0.1:${port}`,
    port,
    ...server,
    close: server.stop,
    signal,
    /** @param {string} text */
    reload: (text) => (configure(text), signal('SIGHUP')),
  };
}

/**
 * Starts servers that form one cluster. Their `stop` is a crash; SIGUSR2 begins a lame-duck
 * shutdown, in which clients have three seconds to leave.
 *
 * @param {number} size
 * @param {string} [config] more config for each
 */
export async function startNatsCluster(size, config = '') {
  const ports = [];
  for (let count = 0; count < 2 * size; count++) ports.push(await freePort());
  const [routes, monitors] = [ports.slice(0, size), ports.slice(size)];
  const urls = routes.map((port) => `"nats://127.0.0.1:${port}"`);
  const servers = await Promise.all(
    routes.map((port, index) =>
      startNats({
        stopSignal: 'SIGKILL',
        config: `${config}
          http: 127.0.0.1:${monitors[index]}
          lame_duck_grace_period: "3s"
          lame_duck_duration: "30s"
          cluster { name: test, listen: 127.0.0.1:${port}, routes: [${urls.join()}] }`,
      }),
    ),
  );
  /** @param {number} port */
  const isJoined = async (port) => {
    const response = await fetch(`http://127.0.0.1:${port}/routez`);
    return /** @type {{ num_routes: number }} */ (await response.json()).num_routes >= size - 1;
  };
  /** Waits until each server has a route to each other, and the duplicate ones have closed. */
  async function joined() {
    for (let steady = 0; steady < 5; await sleep(50)) {
      steady = (await Promise.all(monitors.map(isJoined))).every(Boolean) ? steady + 1 : 0;
    }
  }
  await joined();
  return { servers, joined, close: () => Promise.all(servers.map((server) => server.stop())) };
}
