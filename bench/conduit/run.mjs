// Usage: node run.mjs [read] [feed] [favorite] [start] [--plain] [--rounds N]
// Fails if the services differ in an answer or a statement, or if a target is missed.
import assert from 'node:assert/strict';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { build } from './build.mjs';
import { startDatabase } from './database.mjs';
import { ask, CONNECTIONS, ENDPOINTS, JWT_SECRET, load } from './load.mjs';
import { startService } from './server.mjs';

const SERVICES = {
  nest: { title: 'NestJS', files: 'nest' },
  cellwork: { title: 'Cellwork', files: 'cellwork' },
  unprepared: {
    title: 'Cellwork, unprepared',
    files: 'cellwork',
    env: { PREPARED_STATEMENTS: 'false' },
  },
  nestPrepared: { title: 'NestJS, prepared', files: 'nest', env: { PREPARED_STATEMENTS: 'true' } },
  bare: { title: 'No framework', files: 'bare' },
};
const WARM_UP = 8;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { plain: { type: 'boolean' }, rounds: { type: 'string', default: '9' } },
});
const PARTS = [...Object.keys(ENDPOINTS), 'start'];
const unknown = positionals.find((word) => !PARTS.includes(word));
if (unknown) throw new Error(`"${unknown}" is none of ${PARTS.join(', ')}`);
const parts = positionals.length > 0 ? positionals : PARTS;
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a count');

const files = build();
const database = await startDatabase();
const start = (name, form = values.plain ? 'plain' : 'bundle') =>
  startService(files[SERVICES[name].files][form], {
    DATABASE_URL: database.url,
    JWT_SECRET,
    ...SERVICES[name].env,
  });

/** The services take turns, each round in another order. */
async function race(names, warmUp, rounds, measure) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const at of names.keys()) {
      const name = names[(at + round) % names.length];
      const sample = await measure(name);
      if (round >= warmUp) samples[name].push(sample);
    }
  }
  return samples;
}

async function checkAlike(services, { title, request }) {
  const seen = [];
  for (const service of Object.values(services)) {
    const { answers, statements } = await database.record(() =>
      Promise.all(Array.from({ length: 10 }, (_, n) => ask(service, request(n * 53)))),
    );
    await database.reset();
    const forged = { ...request(0), headers: { authorization: 'Token a.b.c' } };
    assert.equal((await ask(service, forged)).status, 401);
    assert.equal(
      (await ask(service, { ...request(0), method: 'GET', path: '/api/articles/feed?limit=0' }))
        .status,
      422,
    );
    assert.ok(answers.every(({ status }) => status === 200) && statements.length > 0);
    seen.push({ answers, statements });
    assert.deepEqual(seen.at(-1), seen[0]);
  }
  const calls = seen[0].statements.reduce((sum, row) => sum + Number(row.calls), 0);
  console.log(`${title}: the same answers, and the same ${calls / 10} statements`);
}

const quantile = (numbers, share) =>
  numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length * share)];

function spread(numbers, digits = 0) {
  const [median, least, most] = [
    quantile(numbers, 0.5),
    Math.min(...numbers),
    Math.max(...numbers),
  ];
  return `${median.toFixed(digits)} (${least.toFixed(digits)} to ${most.toFixed(digits)})`;
}

const row = (...cells) =>
  console.log(
    `  ${cells
      .map((cell) => cell.padEnd(24))
      .join('')
      .trimEnd()}`,
  );

/** Each round's figure is set against the peer's of the same round, as the machine's speed drifts. */
const ratios = (samples, name, key, peer = 'nest') =>
  samples[name].map((sample, at) => sample[key] / samples[peer][at][key]);

function judge(what, numbers, target, isMet) {
  const met = isMet(quantile(numbers, 0.5), target);
  if (!met) process.exitCode = 1;
  console.log(
    `  ${spread(numbers, 2)} × NestJS's ${what}, target ${target}: ${met ? 'met' : 'MISSED'}`,
  );
}

async function raceRequests(services, endpoint) {
  const samples = await race(Object.keys(services), WARM_UP, rounds, async (name) => {
    const clock = await database.startClock();
    const sample = await load(services[name], endpoint);
    sample.databaseCpu = (await clock()) / sample.amount;
    assert.equal(await database.reset(), endpoint === ENDPOINTS.favorite ? sample.amount : 0);
    return sample;
  });
  console.log(`\n${endpoint.title}`);
  row(
    '',
    'requests a second',
    'p99, ms',
    'CPU a request, µs',
    "PostgreSQL's CPU, µs",
    'memory, MiB',
  );
  for (const [name, turns] of Object.entries(samples)) {
    row(
      SERVICES[name].title,
      spread(turns.map(({ rate }) => rate)),
      spread(
        turns.map(({ times }) => quantile(times, 0.99)),
        1,
      ),
      spread(turns.map(({ cpu }) => cpu)),
      spread(turns.map(({ databaseCpu }) => databaseCpu)),
      spread(turns.map(({ rss }) => rss / 2 ** 20)),
    );
  }
  console.log(`  ${spread(ratios(samples, 'cellwork', 'cpu'), 2)} × NestJS's CPU time`);
  judge('rate', ratios(samples, 'cellwork', 'rate'), 1.3, (ratio, target) => ratio >= target);
  console.log(
    `  ${spread(ratios(samples, 'unprepared', 'rate'), 2)} × when neither prepares its statements`,
  );
  console.log(`  ${spread(ratios(samples, 'cellwork', 'rate', 'nestPrepared'), 2)} × when both do`);
}

async function raceStarts(form) {
  const samples = await race(['cellwork', 'nest', 'bare'], 1, Math.min(rounds, 7), async (name) => {
    const service = await start(name, form);
    assert.equal((await ask(service, ENDPOINTS.read.request(0))).status, 200);
    const sample = { ms: performance.now() - service.began, ...(await service.usage()) };
    await service.stop();
    return sample;
  });
  console.log(
    `\nFrom start to the first article, ${form === 'plain' ? 'as tsc leaves them' : 'bundled'}`,
  );
  row('', 'time, ms', 'CPU, ms', 'memory, MiB');
  for (const [name, turns] of Object.entries(samples)) {
    row(
      SERVICES[name].title,
      spread(turns.map(({ ms }) => ms)),
      spread(turns.map(({ cpu }) => cpu / 1000)),
      spread(turns.map(({ rss }) => rss / 2 ** 20)),
    );
  }
  judge('time', ratios(samples, 'cellwork', 'ms'), 0.5, (ratio, target) => ratio <= target);
  console.log(`  ${spread(ratios(samples, 'bare', 'ms'), 2)} × with no framework`);
}

console.log(
  `Node ${process.version}, PostgreSQL ${database.version}, ${cpus().length} × ${cpus()[0]?.model}`,
);
console.log(
  `${values.plain ? 'Not bundled' : 'Bundled'}, ${CONNECTIONS} connections, median (least to most) of ${rounds} rounds\n`,
);
// The example's first start makes the tables.
const services = { cellwork: await start('cellwork') };
await database.seed();
for (const name of ['nest', 'unprepared', 'nestPrepared']) services[name] = await start(name);
for (const endpoint of Object.values(ENDPOINTS)) await checkAlike(services, endpoint);
await database.stopRecording();
for (const part of parts) if (part in ENDPOINTS) await raceRequests(services, ENDPOINTS[part]);
await Promise.all(Object.values(services).map((service) => service.stop()));
if (parts.includes('start')) for (const form of ['plain', 'bundle']) await raceStarts(form);
await database.close();
