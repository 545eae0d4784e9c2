// `backup-cells serve` beside rest-server: transfer rates, a long list, and peak memory.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../../scripts/testbed/ports.mjs';
import { restServerPath } from '../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../scripts/testbed/scratch.mjs';
import { download, makePacks, upload, verify } from './client.mjs';

const MiB = 2 ** 20;
const rounds = 5;
const cli = fileURLToPath(new URL('../../apps/backup-cells/bin/backup-cells.js', import.meta.url));
const commands = {
  'backup-cells': [process.execPath, cli, 'serve'],
  'rest-server': [restServerPath()],
};
const chosen = process.argv.slice(2);

/** Runs `use` with both servers on one folder. */
async function withServers(use) {
  const folder = scratchFolder('vault');
  const servers = [];
  try {
    for (const [name, [command, ...args]] of Object.entries(commands)) {
      const port = await freePort();
      const flags = ['--path', folder, '--listen', `127.0.0.1:${port}`, '--no-auth'];
      const child = spawn(command, [...args, ...flags], { stdio: 'ignore' });
      servers.push({ name, port, child, ended: once(child, 'exit') });
      while (!(await request(port, '/config').catch(() => undefined))) {
        assert.equal(child.exitCode, null, `${name} did not start`);
        await sleep(50);
      }
    }
    return await use(servers, folder);
  } finally {
    for (const { child } of servers) child.kill();
    await Promise.all(servers.map(({ ended }) => ended));
    rmSync(folder, { recursive: true });
  }
}

async function request(port, path, headers) {
  const [response] = await once(get({ host: '127.0.0.1', port, path, headers }), 'response');
  return buffer(response);
}

/** Takes turns, after one round to warm up, and gives each server's figures. */
async function inTurns(servers, measure) {
  const results = servers.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const index of round % 2 ? [0, 1] : [1, 0]) {
      const result = await measure(servers[index]);
      if (round > 0) results[index].push(result);
    }
  }
  return results;
}

function clear(folder) {
  rmSync(join(folder, 'packs'), { recursive: true, force: true });
  execFileSync('sync', ['-f', folder]);
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const targets = {
  asFast: { text: 'ratio ≥ 1.0', holds: (ours, theirs) => ours >= theirs },
  noSlower: { text: 'ratio ≤ 1.0', holds: (ours, theirs) => ours <= theirs },
  small: { text: 'under 150 MB', holds: (ours) => ours < 150 },
};

function report(what, unit, target, [ours, theirs]) {
  const show = (values) =>
    `${median(values).toFixed(0)} ${unit}` +
    (values.length > 1
      ? ` (${Math.min(...values).toFixed(0)}-${Math.max(...values).toFixed(0)})`
      : '');
  const ratio = (median(ours) / median(theirs)).toFixed(2);
  const verdict = `${target.text}: ${target.holds(median(ours), median(theirs)) ? 'met' : 'missed'}`;
  console.log(`| ${what} | ${show(ours)} | ${show(theirs)} | ${ratio} | ${verdict} |`);
}

const benchmarks = {
  async transfer(servers, folder) {
    const packs = makePacks(40, 16 * MiB);
    const results = await inTurns(servers, async ({ port }) => {
      clear(folder);
      const rates = { up: await upload(port, packs, 5), down: await download(port, packs, 5) };
      await verify(port, packs);
      return rates;
    });
    report(
      'Upload, 16 MiB packs',
      'MiB/s',
      targets.asFast,
      results.map((all) => all.map(({ up }) => up)),
    );
    report(
      'Download, 16 MiB packs',
      'MiB/s',
      targets.asFast,
      results.map((all) => all.map(({ down }) => down)),
    );
  },

  async list(servers, folder) {
    const sizes = new Map();
    for (let index = 0; index < 100_000; index++) {
      const name = randomBytes(32).toString('hex');
      const shard = join(folder, 'many/data', name.slice(0, 2));
      mkdirSync(shard, { recursive: true });
      sizes.set(name, index % 100 === 0 ? index / 100 : 0);
      writeFileSync(join(shard, name), Buffer.alloc(sizes.get(name)));
    }
    execFileSync('sync', ['-f', folder]);
    const time = async ({ port }) => {
      const started = performance.now();
      const body = await request(port, '/many/data/', {
        accept: 'application/vnd.x.restic.rest.v2',
      });
      const elapsed = performance.now() - started;
      const list = JSON.parse(body.toString());
      assert.equal(new Set(list.map(({ name }) => name)).size, sizes.size);
      assert.ok(list.every(({ name, size }) => sizes.get(name) === size));
      return elapsed;
    };
    const first = [];
    for (const server of servers) first.push([await time(server)]);
    report('List 100,000 packs, first request', 'ms', targets.noSlower, first);
    report('List 100,000 packs', 'ms', targets.noSlower, await inTurns(servers, time));
  },

  async memory(servers, folder) {
    const packs = makePacks(20, 128 * MiB);
    const peaks = [];
    for (const { port, child } of servers) {
      clear(folder);
      await upload(port, packs, 20);
      await verify(port, packs);
      const kibibytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1];
      peaks.push([(kibibytes * 1024) / 1e6]);
    }
    report('Peak memory, 20 uploads of 128 MiB', 'MB', targets.small, peaks);
  },
};

console.log(
  '| Median (range) | backup-cells | rest-server | Ratio | Target |\n|---|---|---|---|---|',
);
for (const [name, benchmark] of Object.entries(benchmarks)) {
  if (chosen.length === 0 || chosen.includes(name)) await withServers(benchmark);
}
