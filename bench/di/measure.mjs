// node --expose-gc measure.mjs LIBRARY WORK: prints one figure, or nothing if the library lacks the feature.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { objectsOf, tree } from './classes.mjs';

const PACKAGES = {
  cellwork: ['@cellwork/di'],
  nest: ['@nestjs/common', '@nestjs/core'],
  inversify: ['inversify'],
  tsyringe: ['tsyringe'],
  awilix: ['awilix'],
};

// The copy that the workspace uses, so that no process starts with two.
const workspace = createRequire(import.meta.resolve('@cellwork/di'));
await import(pathToFileURL(workspace.resolve('reflect-metadata')).href);

const [library, work] = process.argv.slice(2);

/** Milliseconds to import the package into a process that already has reflect-metadata. */
async function importTime() {
  if (!PACKAGES[library]) return undefined;
  const start = performance.now();
  for (const name of PACKAGES[library]) await import(name);
  return performance.now() - start;
}

async function load(feature, count) {
  const adapter = await import(`./libraries/${library}.mjs`);
  const classes = tree(count, adapter);
  globalThis.gc();
  return { setUp: adapter[feature], classes, root: classes[0] };
}

/** Milliseconds, in a cold process, from bare classes to the last instance. */
async function bootTime(feature, count) {
  const { setUp, classes, root } = await load(feature, count);
  if (!setUp) return undefined;
  const start = performance.now();
  const get = await setUp(classes);
  const instance = get(root);
  const elapsed = performance.now() - start;
  objectsOf(instance, classes);
  assert.equal(get(root), instance);
  return elapsed;
}

/** Results are kept, so that the optimiser cannot drop the work. */
const kept = Array.from({ length: 8 }, () => ({}));

function repeat(get, items, times) {
  for (let index = 0; index < times; index++) kept[index & 7] = get(items[index & 7]);
}

async function repeatAsync(get, items, times) {
  for (let index = 0; index < times; index++) kept[index & 7] = await get(items[index & 7]);
}

/** Nanoseconds for each call once warm: the best of 20 batches of about 10 ms. */
async function callTime(get, items) {
  const first = get(items[0]);
  const run = first instanceof Promise ? repeatAsync : repeat;
  await first;
  const batch = async (times) => {
    const start = performance.now();
    await run(get, items, times);
    return performance.now() - start;
  };
  let times = 8;
  for (const until = performance.now() + 300; performance.now() < until;) {
    if ((await batch(times)) < 7) times *= 2;
  }
  let best = Infinity;
  for (let round = 0; round < 20; round++) best = Math.min(best, await batch(times));
  return (best * 1e6) / times;
}

async function getTime() {
  const { setUp, classes } = await load('singletons', 1000);
  const get = await setUp(classes);
  const objects = objectsOf(get(classes[0]), classes);
  const time = await callTime(get, classes.slice(0, 8));
  kept.forEach((instance, index) => assert.equal(instance, objects[index]));
  return time;
}

async function freshTime(feature, count) {
  const { setUp, classes, root } = await load(feature, count);
  const time = await callTime(
    await setUp(classes),
    Array.from(kept, () => root),
  );
  assert.equal(new Set(kept.flatMap((it) => objectsOf(it, classes))).size, kept.length * count);
  return time;
}

/** Kilobytes by which a million requests, each with something to dispose, grow the heap. */
async function heapGrowth() {
  if (library !== 'cellwork') return undefined;
  const { setUp, classes, root } = await load('requests', 5);
  let disposed = 0;
  root.type.prototype[Symbol.dispose] = () => disposed++;
  const get = await setUp(classes);
  const heapAfter = (times) => {
    repeat(
      get,
      Array.from(kept, () => root),
      times,
    );
    globalThis.gc();
    return process.memoryUsage().heapUsed;
  };
  const before = heapAfter(100_000);
  const after = heapAfter(1_000_000);
  assert.equal(disposed, 1_100_000);
  return (after - before) / 1024;
}

const WORKS = {
  import: importTime,
  'boot-1000': () => bootTime('singletons', 1000),
  'boot-10000': () => bootTime('singletons', 10_000),
  'types-1000': () => bootTime('reflected', 1000),
  'types-10000': () => bootTime('reflected', 10_000),
  get: getTime,
  transient: () => freshTime('transients', 13),
  request: () => freshTime('requests', 5),
  modules: () => bootTime('modules', 1000),
  heap: heapGrowth,
};

console.log((await WORKS[work]()) ?? '');
