// npm run bench typeorm [-- overhead | transfers]
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createApplication, createLogger } from '@cellwork/di';
import { DataSources, TypeOrmModule } from '@cellwork/typeorm';
import { runTransfers } from '../../packages/typeorm/test/transfers.mjs';
import { startMariadb } from '../../scripts/testbed/mariadb.mjs';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';
import { measureOverhead } from './overhead.mjs';

async function withServer(starting, work) {
  const server = await starting;
  try {
    await work(await server.createDatabase());
  } finally {
    await server.close();
  }
}

async function overhead(url) {
  for (const { name, microseconds, ratio } of await measureOverhead(url)) {
    const time = microseconds.toFixed(0).padStart(5);
    console.log(`  ${name.padEnd(24)} ${time} µs  ${ratio.toFixed(2)}×`);
  }
}

async function transfers(url) {
  // So that the run is not mostly spent waiting for the server to look for deadlocks.
  const extra = { options: '-c deadlock_timeout=20ms' };
  const options = url.startsWith('mysql') ? { type: 'mariadb' } : { type: 'postgres', extra };
  const source = TypeOrmModule.initialize({ ...options, url });
  const app = await createApplication(source, { logger: createLogger('WARNING') });
  const plan = { count: 10_000, concurrency: 50, seed: 2 };
  const { attempts, tally, lies } = await runTransfers(app.get(DataSources), url, plan);
  await app.close();
  console.log(`${plan.count} transfers under faults on ${options.type}, in ${attempts} attempts:`);
  for (const [outcome, count] of Object.entries({ ...tally, 'false reports': lies.length })) {
    console.log(`  ${outcome.padEnd(24)} ${String(count).padStart(5)}`);
  }
  assert.deepEqual(lies, []);
}

const PARTS = {
  async transfers() {
    await withServer(startPostgres(), transfers);
    await withServer(startMariadb(), transfers);
  },
  async overhead() {
    // Whether a contender happens to share a core with its server would outweigh all else.
    const pinned = spawnSync('taskset', ['--cpu-list', '--pid', '0', String(process.pid)]);
    if (pinned.status !== 0) console.log('Without taskset, expect these figures to vary by 20%.');
    console.log('One insert in one transaction (target: 1.05×), as PostgreSQL comes:');
    await withServer(startPostgres({ durable: true }), overhead);
    console.log('With commits that do not wait for the disk:');
    await withServer(startPostgres({ durable: false }), overhead);
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const part of chosen) assert.ok(Object.hasOwn(PARTS, part), `There is no part "${part}".`);
for (const part of chosen) await PARTS[part]();
