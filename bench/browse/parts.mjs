import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { repositoryWriter } from '../../apps/backup-cells/test/repository-writer.mjs';
import { resticUnderTest } from '../../scripts/testbed/restic.mjs';

const cli = fileURLToPath(new URL('../../apps/backup-cells/bin/backup-cells.js', import.meta.url));

/** A repository that `restic init` made, so with a key of the usual cost. */
export function initRepository(folder) {
  const location = join(folder, 'repo');
  const env = { HOME: folder, RESTIC_REPOSITORY: location, RESTIC_PASSWORD: 'benchmark' };
  const options = { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'] };
  const restic = (...args) => String(execFileSync(resticUnderTest().path, args, options));
  restic('init');
  return {
    /** For both programs. A benchmark may change it. */
    env,
    restic,
    startRestic: (...args) => spawn(resticUnderTest().path, args, options),
    writer: () => repositoryWriter(location, restic('cat', 'masterkey')),

    /** Runs `use` with `backup-cells browse` on the repository. */
    async browse(use) {
      const child = spawn(process.execPath, [cli, 'browse', '--listen', '0'], {
        ...options,
        stdio: ['ignore', 'pipe', 'ignore'],
      });
      const ended = once(child, 'exit');
      try {
        const [line] = await Promise.race([once(child.stdout, 'data'), ended]);
        assert.match(String(line), /#token=/, 'browse did not start');
        return await use({ ...clientOf(String(line).trim()), pid: child.pid });
      } finally {
        child.kill();
        await ended;
      }
    },
  };
}

function clientOf(link) {
  const [url, token] = link.split('#token=');
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  async function send(path, body) {
    const sent = request(`${url}ui/${path}`, { method: body ? 'POST' : 'GET', headers });
    const [response] = await once(sent.end(body), 'response');
    assert.equal(response.statusCode, 200);
    return response;
  }
  const list = async (path) =>
    (await json(await send('Browse/List', JSON.stringify({ repository: 'default', path }))))
      .entries;
  return { send, list };
}

/** Milliseconds, and the result. */
export async function timed(work) {
  const started = performance.now();
  const result = await work();
  return [performance.now() - started, result];
}

/** A process's resident memory in MB: `VmRSS` now, or `VmHWM` at its peak. */
export function memoryOf(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1] ?? 0) * 1024) / 1e6;
}
