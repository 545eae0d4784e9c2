import { existsSync, readdirSync, readFileSync } from 'node:fs';

/**
 * Sends a signal. After SIGSTOP it returns only when the process has stopped, since on a busy
 * machine its threads can run on for a while.
 *
 * @param {number} pid
 * @param {NodeJS.Signals} name
 */
export function sendSignal(pid, name) {
  process.kill(pid, name);
  const threads = `/proc/${pid}/task`;
  if (name !== 'SIGSTOP' || !existsSync(threads)) return;
  /** @param {string} thread */
  const isRunning = (thread) => !/\) [TZ] /.test(readFileSync(`${threads}/${thread}/stat`, 'utf8'));
  while (readdirSync(threads).some(isRunning))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}
