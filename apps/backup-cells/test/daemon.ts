import { existsSync, readdirSync } from 'node:fs';
import { onTestFinished, vi } from 'vitest';

export const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

/** Starts the built daemon as a process, until the test ends. The config should have `listen: 0`. */
export async function startDaemon(workspace) {
  const child = workspace.cli('--json', 'daemon');
  let output = '';
  let log = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  child.stderr.on('data', (chunk) => (log += chunk));
  onTestFinished(async () => {
    child.kill('SIGINT');
    await child;
  });
  const { url: link, token } = await until(() => JSON.parse(output));
  if (!link) throw new Error(log);
  const url = new URL(link).origin;
  const request = (path, body = undefined) =>
    fetch(url + path, {
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
  return {
    url,
    token,
    request,
    log: () => log,
    api: async (path, body = undefined) => (await request(`/api/v1${path}`, body)).json(),
    signal: (name) => process.kill(child.pid, name),
    exitCode: () => child.then(({ exitCode, signal }) => exitCode ?? signal),
  };
}

/** A plan's sources, which keep restic running with its lock while the file `hold` is there. */
export const held = {
  paths: undefined,
  dumps: [{ name: 'held.txt', command: 'echo start; while [ -e hold ]; do sleep 0.1; done' }],
};

export function locksOf(workspace) {
  const folder = workspace.path('repo/locks');
  return existsSync(folder) ? readdirSync(folder) : [];
}
