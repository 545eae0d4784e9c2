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
  while (readdirSync(threads).some((thread) => isRunning(`${threads}/${thread}`)))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}

/** @param {string} thread Its folder in /proc, which goes when the thread ends. */
function isRunning(thread) {
  try {
    return !/\) [TZ] /.test(readFileSync(`${thread}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
