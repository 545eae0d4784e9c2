import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../scripts/testbed/ports.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';

const logs = scratchFolder('conduit-logs');

const listens = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(true)));
    socket.on('error', () => resolve(false));
  });

/** Starts a service with its log going to a file, and waits until it listens. */
export async function startService(file, env) {
  const port = await freePort();
  const log = openSync(join(logs, String(port)), 'w');
  const began = performance.now();
  const child = spawn(process.execPath, ['--import', import.meta.resolve('./usage.mjs'), file], {
    env: { ...env, NODE_ENV: 'production', PORT: port },
    stdio: ['ignore', log, 'inherit', 'ipc'],
  });
  closeSync(log);
  const exited = once(child, 'exit');
  while (!(await listens(port))) {
    if (child.exitCode !== null) throw new Error(`${file} exited with ${child.exitCode}`);
    await sleep(4);
  }
  return {
    url: `http://127.0.0.1:${port}`,
    began,
    /** CPU time in µs, and resident memory in bytes. */
    usage: async () => (child.send('usage'), (await once(child, 'message'))[0]),
    stop: () => (child.disconnect(), exited),
  };
}
