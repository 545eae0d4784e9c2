import { spawn } from 'node:child_process';

/**
 * Runs a shell script once this process is gone, even if it was killed: a small shell waits for
 * the end of a pipe that only this process holds. Exit handlers would not do, since test runners
 * end their workers by signal.
 *
 * @param {string} script sees `args` as $1, $2, …
 * @param {string[]} args
 * @returns {() => void} cancels it
 */
export function afterExit(script, args) {
  const watcher = spawn('/bin/sh', ['-c', `read _; ${script}`, 'sh', ...args], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    cwd: '/',
  });
  watcher.unref();
  /** @type {import('node:net').Socket} */ (watcher.stdin).unref();
  return () => void watcher.kill('SIGKILL');
}
