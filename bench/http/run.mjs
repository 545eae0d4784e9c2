// Usage: node run.mjs [post] [get] [start] [SERVER…]. Fails if an answer is wrong or a target is missed.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import autocannon from 'autocannon';

const SERVERS = {
  bare: ['bare node:http', 'bare.mjs'],
  fastify: ['Fastify', 'fastify.mjs'],
  hono: ['Hono', 'hono.mjs'],
  'nest-fastify': ['NestJS on Fastify', 'nest.mjs', 'fastify'],
  'nest-express': ['NestJS on Express', 'nest.mjs', 'express'],
  cellwork: ['Cellwork', 'cellwork.mjs'],
};
// No target depends on these, and with every round they would take most of the time.
const SLOW = ['nest-fastify', 'nest-express'];
const CONNECTIONS = 32;
const REQUESTS = CONNECTIONS * 125;

const lines = [1, 2, 3].map((count) => ({ sku: `lamp-${count}`, count }));
const POST = {
  path: '/orders',
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ customer: 'Ada', lines }),
  expectBody: '{"customer":"Ada","items":6}',
};
const GET = { path: '/resource150/a7', expectBody: '{"resource":"resource150","id":"a7"}' };

async function start(name, routes) {
  const [, file, ...args] = SERVERS[name];
  const began = performance.now();
  const child = fork(new URL(`servers/${file}`, import.meta.url), args, {
    env: { ...process.env, ROUTES: routes },
  });
  const died = once(child, 'exit').then(([code]) => new Error(`${name} exited with ${code}`));
  const answer = async () => {
    const first = await Promise.race([once(child, 'message'), died]);
    if (first instanceof Error) throw first;
    return first[0];
  };
  const { port } = await answer();
  return {
    name,
    url: `http://127.0.0.1:${port}`,
    startMs: performance.now() - began,
    cpu: () => (child.send('cpu'), answer()),
    stop: () => (child.disconnect(), died),
  };
}

/** The server's CPU time for one request, in µs. */
async function load(server, { path, ...request }) {
  const before = await server.cpu();
  const options = { url: server.url + path, connections: CONNECTIONS, amount: REQUESTS };
  const result = await autocannon({ ...options, ...request, sampleInt: 20 });
  if (result['2xx'] !== REQUESTS || result.mismatches > 0) {
    throw new Error(
      `${server.name}: ${result['2xx']} successes, ${result.mismatches} wrong bodies`,
    );
  }
  return ((await server.cpu()) - before) / REQUESTS;
}

async function checkValidation({ name, url }) {
  const body = JSON.stringify({ customer: 'Ada', lines: [{ sku: 'lamp', count: 0 }] });
  const { status } = await fetch(url + POST.path, { ...POST, body });
  if (status !== 400) throw new Error(`${name} answered an invalid order with ${status}`);
}

/**
 * The servers take turns, each round in another order, and the slow ones in every third round.
 * Warm-up rounds do not count.
 */
async function race(names, rounds, warmUp, measure) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const at of names.keys()) {
      const name = names[(at + round) % names.length];
      if (SLOW.includes(name) && round % 3 !== 0) continue;
      const value = await measure(name);
      if (round >= warmUp) samples[name].push(value);
    }
  }
  return samples;
}

async function raceRequests(names, request) {
  const servers = {};
  for (const name of names) await checkValidation((servers[name] = await start(name, 200)));
  const samples = await race(names, 15, 4, (name) => load(servers[name], request));
  await Promise.all(Object.values(servers).map((server) => server.stop()));
  return samples;
}

async function raceStarts(names) {
  for (const routes of [1, 200]) {
    const samples = await race(names, 9, 1, async (name) => {
      const server = await start(name, routes);
      await server.stop();
      return server.startMs;
    });
    report(`From start to listening, with the POST and ${routes} GET`, 'ms', samples);
  }
}

function report(title, unit, samples) {
  console.log(`\n${title}: median (least to most)`);
  const medians = {};
  for (const [name, values] of Object.entries(samples)) {
    const sorted = values.toSorted((a, b) => a - b);
    medians[name] = sorted[sorted.length >> 1];
    const [median, least, most] = [medians[name], sorted[0], sorted.at(-1)].map((n) =>
      n.toFixed(1),
    );
    console.log(
      `  ${SERVERS[name][0].padEnd(20)}${median.padStart(7)} ${unit} (${least} to ${most})`,
    );
  }
  const ratio = medians.cellwork / Math.min(medians.fastify, medians.hono);
  if (Number.isNaN(ratio)) return;
  if (ratio > 1) process.exitCode = 1;
  const verdict = ratio <= 1 ? 'met' : 'MISSED';
  console.log(`  ${ratio.toFixed(2)}× the better of Fastify and Hono, target 1.0×: ${verdict}`);
}

const parts = {
  post: async (names) => report('CPU for a validated POST', 'µs', await raceRequests(names, POST)),
  get: async (names) =>
    report('CPU for a GET among 200 routes', 'µs', await raceRequests(names, GET)),
  start: raceStarts,
};

const words = process.argv.slice(2);
const unknown = words.find((word) => !(word in parts) && !(word in SERVERS));
if (unknown) throw new Error(`"${unknown}" is none of ${Object.keys({ ...parts, ...SERVERS })}`);
const chosen = (all) => {
  const named = Object.keys(all).filter((key) => words.includes(key));
  return named.length > 0 ? named : Object.keys(all);
};
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
for (const part of chosen(parts)) await parts[part](chosen(SERVERS));
