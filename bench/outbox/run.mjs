// npm run bench outbox [-- drain | ordered | pickup]
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { startPostgres } from '../../scripts/testbed/postgres.mjs';
import { CONTENDERS } from './contenders.mjs';

const ROUNDS = 3;

// The monotonic clock is the same in every process of a machine.
const since = (start, end = process.hrtime.bigint()) => Number(BigInt(end) - BigInt(start)) / 1e6;
const rank = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];

function startConsumer(name, url) {
  const child = fork(new URL('consumer.mjs', import.meta.url), [name, url]);
  const messages = on(child, 'message');
  return {
    async next(wanted) {
      for (;;) {
        const [message] = (await messages.next()).value;
        if (wanted(message)) return message;
      }
    },
    async close() {
      child.disconnect();
      await once(child, 'exit');
    },
  };
}

/** Messages a second, from the first delivery until the table is empty. */
async function drain(name, total) {
  const url = await server.createDatabase();
  const { producer, table } = CONTENDERS[name];
  const queue = await producer(url);
  await queue.add(Array.from({ length: total }, (_, n) => ({ n, last: total })));
  await queue.close();
  const client = new pg.Client(url);
  await client.connect();
  // As autovacuum would have, by the time that a real backlog is this long.
  await client.query('ANALYZE');

  const consumer = startConsumer(name, url);
  const first = await consumer.next(({ count }) => count === 1);
  const { repeats } = await consumer.next(({ count }) => count === total);
  while ((await client.query(`SELECT FROM ${table} LIMIT 1`)).rowCount > 0) await sleep(2);
  const elapsed = since(first.at);
  await Promise.all([consumer.close(), client.end()]);
  assert.equal(repeats, 0);
  return (total / elapsed) * 1000;
}

async function compare(total, title, names) {
  console.log(`${total} messages, 8 at a time, ${title}:`);
  const rates = names.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, name] of names.entries()) rates[index].push(await drain(name, total));
  }
  for (const [index, name] of names.entries()) {
    const [least, median, most] = [0.01, 0.5, 1].map((at) => rank(rates[index], at).toFixed(0));
    const ratio = (median / rank(rates[1], 0.5)).toFixed(1);
    console.log(`  ${name.padEnd(28)} ${median.padStart(6)}/s (${least}–${most})  ${ratio}×`);
  }
}

async function pickup() {
  console.log('From the start of a transaction to the handler in an idle process (target: 50 ms):');
  for (const name of ['cellwork', 'graphile-worker']) {
    const url = await server.createDatabase();
    const queue = await CONTENDERS[name].producer(url);
    const consumer = startConsumer(name, url);
    await consumer.next(({ ready }) => ready);
    await sleep(500);
    const times = [];
    for (let n = 0; n < 200; n++) {
      const start = process.hrtime.bigint();
      await queue.add([{ n, report: true }]);
      times.push(since(start, (await consumer.next(({ at }) => at)).at));
      await sleep(20);
    }
    await Promise.all([consumer.close(), queue.close()]);
    const [median, p99] = [0.5, 0.99].map((at) => rank(times, at).toFixed(1));
    console.log(`  ${name.padEnd(28)} median ${median} ms, 99th percentile ${p99} ms`);
  }
}

const PARTS = {
  drain: () => compare(10_000, 'in any order (target: 3×)', ['cellwork', 'graphile-worker']),
  // Fewer, as graphile-worker's named queues would take minutes over 10,000.
  ordered: () => compare(1000, 'in order', ['cellwork, 100 keys', 'graphile-worker, 100 queues']),
  pickup,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const part of chosen) assert.ok(Object.hasOwn(PARTS, part), `There is no part "${part}".`);
const server = await startPostgres({ durable: true });
try {
  for (const part of chosen) await PARTS[part]();
} finally {
  await server.close();
}
