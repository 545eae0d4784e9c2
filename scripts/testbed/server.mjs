import { spawn } from 'node:child_process';
import { afterExit } from './after-exit.mjs';

const START_LIMIT_MS = 120_000;

/**
 * @typedef {object} Server
 * @property {() => Promise<void>} start starts it again, on the same port and with the same data
 * @property {() => Promise<void>} stop ends it, and with it every connection
 */

/**
 * Starts a server and waits until its output says that it is ready. It never outlives this
 * process, and does not keep it alive.
 *
 * @param {object} spec
 * @param {string} spec.command
 * @param {string[]} spec.args
 * @param {RegExp} spec.ready
 * @param {NodeJS.Signals} [spec.stopSignal]
 * @param {import('node:child_process').SpawnOptionsWithoutStdio} [spec.options] with `detached`,
 *   its whole process group is stopped
 * @returns {Promise<Server>}
 */
export async function startServer({ command, args, ready, stopSignal = 'SIGTERM', options }) {
  /** @type {{ child: import('node:child_process').ChildProcess, ended: Promise<unknown> } | undefined} */
  let running;

  /** @param {import('node:child_process').ChildProcess} child */
  const targetOf = (child) => Number(child.pid) * (options?.detached ? -1 : 1);

  async function start() {
    if (running) return;
    const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    const cancel = afterExit('kill -s "$1" -- "$2"', [
      stopSignal.slice(3),
      String(targetOf(child)),
    ]);
    const ended = new Promise((resolve) => child.on('exit', resolve).on('error', resolve));
    running = { child, ended };
    void ended.then(() => {
      cancel();
      running = undefined;
    });
    await untilReady(child, ready).catch(async (error) => {
      await stop();
      throw error;
    });
    child.unref();
    for (const pipe of [child.stdout, child.stderr]) {
      /** @type {import('node:net').Socket} */ (pipe).unref();
    }
  }

  async function stop() {
    if (!running) return;
    const { child, ended } = running;
    child.ref();
    if (child.pid) process.kill(targetOf(child), stopSignal);
    await ended;
  }

  await start();
  return { start, stop };
}

/**
 * @param {import('node:child_process').ChildProcess} child
 * @param {RegExp} ready
 * @returns {Promise<void>}
 */
function untilReady(child, ready) {
  return new Promise((resolve, reject) => {
    let output = '';
    let isReady = false;
    const timer = setTimeout(() => fail('was not ready in time'), START_LIMIT_MS);
    /** @param {string} what */
    function fail(what) {
      clearTimeout(timer);
      reject(new Error(`${child.spawnfile} ${what}:\n${output}`));
    }
    /** @param {Buffer} chunk */
    function read(chunk) {
      if (isReady) return;
      output += chunk;
      isReady = ready.test(output);
      if (!isReady) return;
      clearTimeout(timer);
      resolve();
    }
    child.stdout?.on('data', read);
    child.stderr?.on('data', read);
    child.on('error', (error) => fail(`did not start (${error.message})`));
    child.on('close', () => fail('ended while starting'));
  });
}
