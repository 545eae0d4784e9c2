import { execa } from 'execa';
import { expect, onTestFinished } from 'vitest';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { restServerPath } from '../../../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startServer } from '../../../../scripts/testbed/server.mjs';
import { bin } from '../workspace.js';
import { eventually } from './embedded.js';
import { clientOf } from './requests.js';

const env = { PATH: process.env.PATH };

/** Runs the built `serve` to its end. */
export const serveCommand = (args, options = {}) =>
  execa(process.execPath, [bin, 'serve', ...args], {
    env,
    extendEnv: false,
    reject: false,
    input: '',
    ...options,
  });

/** The built `serve` as a process, until the test ends. `under` is a command that wraps it. */
export async function served(
  flags,
  { path = scratchFolder('vault'), under = [], whenStarting = async () => {}, ...options } = {},
) {
  const [command, ...args] = [...under, process.execPath, bin, '--json', 'serve'];
  const child = execa(command, [...args, '--path', path, '--listen', '127.0.0.1:0', ...flags], {
    env,
    extendEnv: false,
    reject: false,
    ...options,
  });
  onTestFinished(async () => {
    child.kill();
    await child;
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].on('data', (chunk) => (output[name] += chunk));
  await whenStarting();
  await eventually(() =>
    expect(output.stdout.endsWith('}\n') || child.exitCode !== null).toBe(true),
  );
  const { url } = JSON.parse(output.stdout || '{}');
  if (!url) throw new Error(`serve did not start: ${output.stderr}`);
  return {
    ...clientOf(url),
    url,
    path,
    output,
    pid: child.pid,
    kill: (signal?) => child.kill(signal),
    ended: () => child,
  };
}

/** The real rest-server, until the test ends. */
export async function restServer(flags, path = scratchFolder('rest-server')) {
  const address = `127.0.0.1:${await freePort()}`;
  const args = ['--path', path, '--listen', address, ...flags];
  const { stop } = await startServer({
    command: restServerPath(),
    args,
    ready: /start server on/i,
  });
  onTestFinished(stop);
  return { ...clientOf(`http://${address}`), url: `http://${address}`, path };
}
