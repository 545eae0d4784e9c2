import { fork } from 'node:child_process';
import { once } from 'node:events';

export async function spawnNode(options) {
  const child = fork(new URL('node.ts', import.meta.url), [JSON.stringify(options)], {
    execArgv: ['--import', 'tsx'],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const exited = once(child, 'exit');
  const [first] = await Promise.race([once(child, 'message'), exited]);
  if (first !== 'ready') throw new Error(`The node did not start: ${log}`);
  return {
    pid: child.pid,
    log: () => log,
    kill: () => (child.kill('SIGKILL'), exited),
    stop: () => (child.connected && child.disconnect(), exited),
  };
}
