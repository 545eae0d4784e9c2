// 10,000 orders through three processes, which are killed, as is the broker, at seeded moments.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { startPostgres } from '../../../../scripts/testbed/postgres.mjs';
import { runOrders } from '../programs/orders-run.mjs';

const seed = Number(process.env.SEED ?? randomInt(2 ** 31));
const count = 10_000;
console.log(`SEED=${seed}`);
const server = await startPostgres();
try {
  const { faults, killed } = await runOrders({ serverUrl: server.url, count, kills: 24, seed });
  console.log(`${count} orders, ${faults.length} faults. Killed:`, killed);
  assert.deepEqual(faults.slice(0, 20), []);
} finally {
  await server.close();
}
