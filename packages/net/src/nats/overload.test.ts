import { expect, test } from 'vitest';
import {
  broker,
  join,
  outcomeOf,
  statsOf,
  tally,
  warningsOf,
  worker,
} from '../../test/nats/nodes.js';
import { cell, deferred, listener, service } from '../../test/network.js';
import { defineEvent } from '../index.js';

const Tick = defineEvent('Clock:Tick');

/** A cell whose calls and events stay until they are released. */
function holding(name = 'held') {
  const release = deferred();
  const state = { runs: 0, release: () => release.resolve(name) };
  const hold = () => (state.runs++, release.promise);
  const listeners = [listener('Heard', Tick, hold)];
  return Object.assign(state, { cells: [cell('Work', { Hold: service(hold) }, { listeners })] });
}

test.each([
  ['callee', { calls: 10 }, ''],
  ['callee', { bytes: 105_000 }, 'x'.repeat(10_000)],
  ['caller', { pending: 10 }, ''],
  ['caller', { bytes: 105_000 }, 'x'.repeat(10_000)],
])("past the %s's limit %j a call gets 429 without running", async (side, limits, body) => {
  const server = await broker();
  const work = holding();
  const nodes = {
    callee: await join(server, work.cells, side === 'callee' ? { limits } : {}),
    caller: await join(server, [], side === 'caller' ? { limits } : {}),
  };
  const outcomes = tally(25, () => nodes.caller.ask('Work:Hold', body));
  await expect.poll(() => [work.runs, statsOf(nodes[side], 'Work:Hold').refused]).toEqual([10, 15]);
  work.release();
  expect(await outcomes).toEqual({ held: 10, '429 BUSY': 15 });
  expect(work.runs).toBe(10);
  expect(await outcomeOf(nodes.caller.ask('Work:Hold', body))).toBe('held');
});

test('a call that a full replica refuses goes to another', async () => {
  const server = await broker();
  const [small, large] = [holding('small'), holding('large')];
  const { ask } = await join(server);
  await join(server, small.cells, { limits: { calls: 2 } });
  await join(server, large.cells);
  const outcomes = tally(100, () => ask('Work:Hold'));
  await expect.poll(() => small.runs + large.runs).toBe(100);
  for (const work of [small, large]) work.release();
  expect(await outcomes).toEqual({ small: 2, large: 98 });
});

test('a burst within the default limits is answered whole, and starts in order', async () => {
  const server = await broker();
  const order = [];
  await join(server, [cell('Work', { Run: service(({ irq }) => (order.push(irq.body), 'ok')) })]);
  const { ask } = await join(server);
  expect(await tally(20_000, (index) => ask('Work:Run', index))).toEqual({ ok: 20_000 });
  expect(order.every((value, index) => value === index)).toBe(true);
});

test.each([
  ['as they start', { block: 10 }],
  ['all at once, later', { wait: 500, block: 10 }],
])('a node whose handlers compute %s does not look dead', async (_, body) => {
  const server = await broker();
  const heartbeat = 300;
  const callee = await worker(server, { node: 'w', heartbeat });
  const { ask } = await join(server, [], { heartbeat });
  expect(await tally(350, () => ask('Work:Run', body))).toEqual({ w: 350 });
  expect(await callee.started()).toHaveLength(350);
});

test('events past the limit are counted and logged', async () => {
  const server = await broker();
  const work = holding();
  const callee = await join(server, work.cells, { limits: { events: 5 } });
  const { network } = await join(server);
  for (let count = 0; count < 20; count++) await network.emit(Tick);
  await expect.poll(() => statsOf(callee, 'Work:Heard')).toMatchObject({ running: 5, lost: 15 });
  work.release();
  await expect.poll(() => statsOf(callee, 'Work:Heard').handled).toBe(5);
  await network.emit(Tick);
  await expect.poll(() => work.runs).toBe(6);
  await callee.app.close();
  expect(warningsOf(callee)).toEqual([
    'Lost an event of Work:Heard: this node holds as many as its limits allow.',
    'Lost 14 more events of Work:Heard: this node holds as many as its limits allow.',
  ]);
});

test('no more than the limit is buffered for a frozen broker', async () => {
  const server = await broker();
  const node = await join(server, [], { limits: { bytes: 1_000_000 } });
  server.signal('SIGSTOP');
  for (let count = 0; count < 100; count++) await node.network.emit(Tick, 'x'.repeat(100_000));
  expect(statsOf(node, 'Clock:Tick').lost).toBe(90);
  expect(await outcomeOf(node.ask('Work:Run'))).toBe('429 BUSY');
  await server.stop();
  await expect.poll(() => statsOf(node, 'Clock:Tick').lost).toBe(100);
  expect(warningsOf(node).join()).toMatch(/behind in reading.*before NATS confirmed it/);
});

test('an event that the broker forbids is counted', async () => {
  const server = await broker(
    'authorization { users: [{ user: u, password: p, permissions: { publish: { deny: "*.event.>" } } }] }',
  );
  const node = await join(server, [], { user: 'u', pass: 'p' });
  await node.network.emit(Tick);
  await expect.poll(() => statsOf(node, 'Clock:Tick')?.lost).toBe(1);
  expect(warningsOf(node)).toEqual([
    expect.stringMatching(/^Lost an event of Clock:Tick.*forbids/),
  ]);
});
