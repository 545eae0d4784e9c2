import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRepository, resticPath } from '../../scripts/testbed/restic.mjs';
import { bin, createMachine, report, startServers } from './site.mjs';

const password = 'correct-horse-battery';
const names = ['a', 'b'];
const [settleSeconds, watchSeconds] = [25, 15];
/** Two readings of one idle process differ by about this much. */
const noiseMegabytes = 2;

async function startDaemon(keys) {
  const each = (make) => Object.fromEntries(names.map((name) => [name, make(name)]));
  const { dir, options } = createMachine({
    ...keys,
    restic: resticPath('0.18'),
    daemon: { listen: 0 },
    repositories: each((name) => ({ location: name, password })),
    plans: each((repository) => ({
      repository,
      paths: 'data',
      retention: { last: 2 },
      schedule: '@yearly',
      max_age: '26h',
    })),
  });
  mkdirSync(join(dir, 'data'));
  writeFileSync(join(dir, 'data/notes.txt'), 'some notes\n');
  for (const name of names) createRepository(join(dir, name), password);
  const child = spawn(process.execPath, [bin, '--json', 'daemon'], {
    ...options,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  process.once('exit', () => child.kill());
  const { url, token } = JSON.parse((await once(child.stdout, 'data'))[0]);
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  const api = async (path, request) =>
    (await fetch(new URL(`/api/v1${path}`, url), { headers, ...request })).json();
  const proc = (file) => readFileSync(`/proc/${child.pid}/${file}`, 'utf8');
  const cpuNanoseconds = () =>
    readdirSync(`/proc/${child.pid}/task`).reduce(
      (sum, id) => sum + parseInt(proc(`task/${id}/schedstat`)),
      0,
    );
  let runs = 0;

  return {
    /** Runs the default pipeline, of backup, forget and check, until there have been so many runs. */
    runUntil: (total) =>
      Promise.all(
        names.map(async (plan) => {
          while (runs < total) {
            const { id } = await api('/jobs', {
              method: 'POST',
              body: JSON.stringify({ task: 'run', plan }),
            });
            const result = await api(`/jobs/${id}`);
            assert.equal(result.job.status, 'success');
            runs += result.runs.length;
          }
        }),
      ),
    async rest() {
      await sleep(settleSeconds * 1000);
      const before = cpuNanoseconds();
      await sleep(watchSeconds * 1000);
      const percent = (cpuNanoseconds() - before) / 1e7 / watchSeconds;
      return {
        percent,
        megabytes: (Number(/VmRSS:\s*(\d+)/.exec(proc('status'))[1]) * 1024) / 1e6,
      };
    },
    stop: () => child.kill() && once(child, 'exit'),
  };
}

async function measure(label, keys) {
  const daemon = await startDaemon(keys);
  const rests = [];
  for (const runs of [30, 530, 1030]) {
    await daemon.runUntil(runs);
    const rest = await daemon.rest();
    rests.push(rest);
    const size = `${label}, idle after ${runs} runs: ${rest.megabytes.toFixed(1)} MB`;
    report(size, 'under 120 MB', rest.megabytes < 120);
  }
  await daemon.stop();
  const growth = rests.at(-1).megabytes - rests[0].megabytes;
  const percent = Math.max(...rests.map((rest) => rest.percent));
  report(
    `${label}, growth in 1,000 runs: ${growth.toFixed(1)} MB`,
    `none, within ${noiseMegabytes} MB`,
    growth <= noiseMegabytes,
  );
  report(`${label}, idle CPU: ${percent.toFixed(2)}%`, 'under 0.5%', percent < 0.5);
}

export async function idle() {
  const { keys, close } = await startServers();
  await Promise.all([measure('alone, on SQLite', {}), measure('in a fleet', keys)]);
  await close();
}
