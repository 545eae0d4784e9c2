// npm run bench typeorm [-- overhead | transfers]
import assert from 'node:assert/strict';
import { createApplication, createLogger } from '@cellwork/di';
import { DataSources, TypeOrmModule } from '@cellwork/typeorm';
import { runTransfers } from '../../packages/typeorm/test/transfers.mjs';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';
import { measureOverhead } from './overhead.mjs';

const PARTS = {
  async overhead(url) {
    console.log('One insert in one transaction:');
    for (const { name, microseconds, ratio } of await measureOverhead(url)) {
      console.log(
        `  ${name.padEnd(24)} ${microseconds.toFixed(0).padStart(5)} µs  ${ratio.toFixed(2)}×`,
      );
    }
  },

  async transfers(url) {
    // So that the run is not mostly spent waiting for the server to look for deadlocks.
    const extra = { options: '-c deadlock_timeout=20ms' };
    const source = TypeOrmModule.initialize({ type: 'postgres', url, extra });
    const app = await createApplication(source, { logger: createLogger('WARNING') });
    const plan = { count: 10_000, concurrency: 50, seed: 2 };
    const { attempts, tally, lies } = await runTransfers(app.get(DataSources), url, plan);
    await app.close();
    console.log(`${plan.count} transfers under faults, in ${attempts} attempts:`);
    for (const [outcome, count] of Object.entries({ ...tally, 'false reports': lies.length })) {
      console.log(`  ${outcome.padEnd(24)} ${String(count).padStart(5)}`);
    }
    assert.deepEqual(lies, []);
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const part of chosen) assert.ok(Object.hasOwn(PARTS, part), `There is no part "${part}".`);
const server = await startPostgres();
try {
  for (const part of chosen) await PARTS[part](await server.createDatabase());
} finally {
  await server.close();
}
