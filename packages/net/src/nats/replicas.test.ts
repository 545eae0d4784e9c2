import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { sendSignal } from '../../../../scripts/testbed/signals.mjs';
import { spawnNode } from '../../test/behaviour/spawn.js';
import {
  broker,
  cluster,
  join,
  outcomeOf,
  plainClient,
  tally,
  warningsOf,
  worker,
} from '../../test/nats/nodes.js';
import { aborted, cell, refusal, service } from '../../test/network.js';

const heartbeat = 300;
const work = (name, ...services) =>
  cell('Work', Object.fromEntries(services.map((each) => [each, service(() => name)])));

describe('a stalled replica', () => {
  test('stops getting calls, and gets them again once it is well', async () => {
    const server = await broker();
    const [sick] = await Promise.all(
      ['sick', 'well'].map((node) => worker(server, { node, heartbeat })),
    );
    const round = async ({ ask }) => Object.keys(await tally(20, () => ask('Work:Run'))).sort();
    const caller = await join(server, [], { heartbeat });
    await expect.poll(() => round(caller)).toEqual(['sick', 'well']);

    sick.signal('SIGSTOP');
    // Counted, not timed, so that a slow machine delays both alike.
    for (let beats = 0; beats < 5; beats++) await sleep(heartbeat);
    expect(await round(caller)).toEqual(['well']);
    expect(await round(await join(server))).toEqual(['well']);
    sick.signal('SIGCONT');
    await expect.poll(() => round(caller)).toEqual(['sick', 'well']);
  });

  test('on waking starts no call that has timed out, was cancelled or was given up', async () => {
    const server = await broker();
    const callee = await worker(server, { node: 'w', heartbeat });
    const { ask } = await join(server, [], { heartbeat });
    await ask('Work:Run', 'before');
    callee.signal('SIGSTOP');
    const lost = ask('Work:Run', 'lost');
    const outcomes = [
      ask('Work:Run', 'late', { timeout: 100 }),
      ask('Work:Run', 'cancelled', { signal: cancelledSoon() }),
      lost,
    ].map(outcomeOf);
    expect(await Promise.all(outcomes)).toEqual([
      '504 DEADLINE_EXCEEDED',
      '499 CANCELLED',
      '503 CONNECTION_LOST',
    ]);
    expect(String(await refusal(lost))).toMatch(/Work:Run on node w/);
    expect(await outcomeOf(ask('Work:Run', 'unsent'))).toBe('503 UNAVAILABLE');
    callee.signal('SIGCONT');
    await ask('Work:Run', 'after');
    expect(await callee.started()).toEqual(['before', 'after']);
  });

  test("starts no call that was given up while it waited under its route's limit", async () => {
    const server = await broker();
    const callee = await worker(server, { node: 'w', heartbeat, cancelOrphans: false });
    const { ask } = await join(server, [], { heartbeat });
    const outcomes = tally(3, () => ask('Work:Single', { wait: 2_000 }));
    await expect.poll(() => callee.started()).toHaveLength(1);
    callee.signal('SIGSTOP');
    expect(await outcomes).toEqual({ '503 CONNECTION_LOST': 3 });
    callee.signal('SIGCONT');
    await ask('Work:Single', 'after');
    expect(await callee.started()).toEqual([{ wait: 2_000 }, 'after']);
  });

  test('that is the only one, and soon back, is waited for', async () => {
    const server = await broker();
    const callee = await worker(server, { node: 'w' });
    const { ask } = await join(server);
    callee.signal('SIGSTOP');
    const outcome = outcomeOf(ask('Work:Run'));
    await sleep(1_500);
    callee.signal('SIGCONT');
    expect(await outcome).toBe('w');
  });
});

test('a caller that stalls until its call is aborted is told that it may have run', async () => {
  const server = await broker();
  const caller = await spawnNode({ servers: server.url, cells: ['Front'], heartbeat });
  onTestFinished(() => caller.kill());
  let signal;
  const Wait = service(async (request) => {
    signal = request.signal;
    sendSignal(caller.pid, 'SIGSTOP');
    throw await aborted(signal);
  });
  await join(server, [cell('Work', { Wait })], { heartbeat });
  const { ask } = await join(server, [], { heartbeat: 10_000 });
  const relayed = refusal(ask('Front:Relay', { header: { to: 'Work:Wait' } }));
  await expect.poll(() => signal?.aborted).toBe(true);
  process.kill(caller.pid, 'SIGCONT');
  expect(String(await relayed)).toMatch(/CONNECTION_LOST.*Work:Wait was aborted/);
});

function cancelledSoon() {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), 50);
  return controller.signal;
}

test("a call that waited in the caller's frozen server does not start late", async () => {
  const [near, far] = await cluster(2);
  const callee = await worker(far, { node: 'w', heartbeat });
  const { ask } = await join(near, [], { heartbeat, client: { maxPingOut: 100 } });
  await expect.poll(() => outcomeOf(ask('Work:Run', 'before'))).toBe('w');
  near.signal('SIGSTOP');
  expect(await outcomeOf(ask('Work:Run', 'lost'))).toBe('503 CONNECTION_LOST');
  near.signal('SIGCONT');
  await ask('Work:Run', 'after');
  expect(await callee.started()).toEqual(['before', 'after']);
});

test('calls for a replica that was killed go to another', async () => {
  const server = await broker();
  const [doomed] = await Promise.all(['a', 'b'].map((node) => worker(server, { node })));
  const { ask } = await join(server);
  await expect.poll(() => tally(20, () => ask('Work:Run'))).toHaveProperty('a');
  doomed.signal('SIGKILL');
  const client = await plainClient(server);
  await expect
    .poll(() => client.request('cellwork.node.a.Work.Run').catch(({ message }) => message))
    .toMatch(/no responders/);
  expect(await tally(50, () => ask('Work:Run'))).toEqual({ b: 50 });
});

test('a call goes only to a replica that has the service, and a new one is used at once', async () => {
  const server = await broker();
  await join(server, [work('v1', 'Old')]);
  const { ask } = await join(server);
  expect(await outcomeOf(ask('Work:Added'))).toBe('404 NOT_FOUND');
  await join(server, [work('v2', 'Old', 'Added')]);
  expect(await tally(50, () => ask('Work:Added'))).toEqual({ v2: 50 });
  expect(Object.keys(await tally(50, () => ask('Work:Old'))).sort()).toEqual(['v1', 'v2']);
});

test('two nodes of one name are warned of, and lose no call', async () => {
  const server = await broker();
  const first = await join(server, [work('first', 'Run')], { node: 'twin' });
  expect(warningsOf(first)).toEqual([]);
  const second = await join(server, [work('second', 'Run', 'Added')], { node: 'twin' });
  for (const twin of [first, second]) {
    await expect.poll(() => warningsOf(twin)).toEqual([expect.stringMatching(/named twin too/)]);
  }
  const { ask } = await join(server);
  for (let round = 0; round < 20; round++) {
    expect(await outcomeOf(ask('Work:Added'))).toBe('second');
    expect(await outcomeOf(ask('Work:Run'))).toMatch(/first|second/);
  }
});

test('a listener on all subjects changes no outcome', async () => {
  const server = await broker();
  const { ask } = await join(server);
  async function outcomes() {
    const callee = await join(server, [work('ran', 'Run')], { node: 'w' });
    const sends = () =>
      [['Work:Run'], ['Work:None'], ['None:Run'], ['Work:Run', 'w'], ['Work:Run', 'nobody']].map(
        ([to, node]) => outcomeOf(ask(to, {}, { node, timeout: 5_000 })),
      );
    const whileServed = await Promise.all(sends());
    await callee.app.close();
    return [...whileServed, ...(await Promise.all(sends()))];
  }
  const untapped = await outcomes();
  expect(untapped.slice(0, 3)).toEqual(['ran', '404 NOT_FOUND', '503 UNAVAILABLE']);
  const tap = await plainClient(server);
  tap.subscribe('cellwork.>', { callback() {} });
  await tap.flush();
  expect(await outcomes()).toEqual(untapped);
});

test.each(['cellwork.>', 'cellwork.call.>'])(
  'under a listener on %s, no call is sent to a replica that is dead',
  async (subject) => {
    const server = await broker();
    const client = await plainClient(server);
    client.subscribe(subject, { callback() {} });
    const replicas = await Promise.all(['a', 'b'].map((node) => worker(server, { node })));
    const { ask } = await join(server, [], { heartbeat });
    const round = () => tally(20, () => ask('Work:Run'));
    async function kill(index, node) {
      replicas[index].signal('SIGKILL');
      await expect
        .poll(() => client.request(`$SRV.PING.Work.${node}`).catch(({ message }) => message))
        .toMatch(/no responders/);
    }
    await expect.poll(async () => Object.keys(await round()).sort()).toEqual(['a', 'b']);
    await kill(0, 'a');
    expect(await round()).toEqual({ b: 20 });
    await kill(1, 'b');
    expect(await round()).toEqual({ '503 UNAVAILABLE': 20 });
  },
);

test('a call that the broker forbids does not get through by being aimed', async () => {
  const server = await broker(`authorization { users: [
    { user: w, password: p }
    { user: c, password: p, permissions: { publish: { deny: "cellwork.call.Work.Wipe" } } }
  ] }`);
  await join(server, [work('ran', 'Run', 'Wipe')], { user: 'w', pass: 'p' });
  const { ask } = await join(server, [], { user: 'c', pass: 'p' });
  expect(await outcomeOf(ask('Work:Run'))).toBe('ran');
  expect(await outcomeOf(ask('Work:Wipe'))).toBe('403 FORBIDDEN');
});

test('a replica that answers polls, but cannot be reached by name, is called by its queue', async () => {
  const port = await freePort();
  const hub = await broker(`leafnodes { listen: "127.0.0.1:${port}" }`);
  const leaf = await broker(
    `leafnodes { remotes: [{ url: "nats://127.0.0.1:${port}", deny_imports: "cellwork.node.>" }] }`,
  );
  await join(leaf, [work('ran', 'Run')]);
  const { ask } = await join(hub);
  await expect.poll(() => tally(20, () => ask('Work:Run'))).toEqual({ ran: 20 });
});
