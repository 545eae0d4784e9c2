import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import pg from 'pg';

const NAMES = [
  'dataSource.transaction',
  'the same, in a storage',
  'typeorm-transactional',
  '@Transactional service',
];
const WARM_UP = 8000;
const ROUNDS = 120;
const PER_ROUND = 50;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function answer(child) {
  return new Promise((resolve, reject) => {
    const died = (code) => reject(new Error(`A contender ended with code ${code}.`));
    child.once('exit', died).once('message', (times) => {
      child.off('exit', died);
      resolve(times);
    });
  });
}

/** Times one insert in one transaction. The contenders take turns, so they meet the same noise. */
export async function measureOverhead(url) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query('CREATE TABLE entry (id serial PRIMARY KEY, writer varchar NOT NULL)');
  const contenders = [];
  for (const name of NAMES) {
    const child = fork(new URL('contender.mjs', import.meta.url), [name, url]);
    await answer(child);
    const run = (count) => (child.send(count), answer(child));
    await run(WARM_UP);
    contenders.push({ name, child, run, rounds: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const offset of contenders.keys()) {
      const { run, rounds } = contenders[(round + offset) % contenders.length];
      rounds.push(mean(await run(PER_ROUND)));
    }
  }
  for (const { child } of contenders) child.disconnect();

  const { rows } = await client.query('SELECT count(*)::int FROM entry GROUP BY writer');
  await client.end();
  assert.deepEqual(
    rows,
    NAMES.map(() => ({ count: WARM_UP + ROUNDS * PER_ROUND })),
  );

  const [bare] = contenders;
  return contenders.map(({ name, rounds }) => ({
    name,
    microseconds: median(rounds) * 1000,
    ratio: median(rounds.map((time, round) => time / bare.rounds[round])),
  }));
}
