import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join as joinPath } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { certificate } from '../../test/nats/certificate.js';
import { broker, cluster, join, outcomeOf, warningsOf, worker } from '../../test/nats/nodes.js';
import { cell, listener, service } from '../../test/network.js';
import { defineEvent } from '../index.js';

const work = () => cell('Work', { Run: service(() => 'ran') });
const hasty = { pingInterval: 200 };

test('a frozen server is left under load, and a call in flight survives the move', async () => {
  const [near, far] = await cluster(2);
  let finish;
  const Long = service(() => new Promise((resolve) => (finish = resolve)));
  await join(far, [work(), cell('Slow', { Long })]);
  const caller = await join(near, [], { client: hasty });
  await expect.poll(() => outcomeOf(caller.ask('Work:Run'))).toBe('ran');
  const long = outcomeOf(caller.ask('Slow:Long'));
  await expect.poll(() => finish).toBeDefined();

  near.signal('SIGSTOP');
  for (let count = 0; count < 40; count++)
    void outcomeOf(caller.ask('Work:Run', 'x'.repeat(500_000)));
  await expect.poll(() => warningsOf(caller).join()).toMatch(/left 3 pings unanswered/);
  await expect.poll(() => outcomeOf(caller.ask('Work:Run', {}, { timeout: 1_000 }))).toBe('ran');
  finish('survived');
  expect(await long).toBe('survived');
});

test('a node is neither connected nor ready while its only server is frozen', async () => {
  const server = await broker();
  const { network } = await join(server, [work()], { client: hasty });
  const state = () => [network.connected, network.ready];
  await expect.poll(state).toEqual([true, true]);
  server.signal('SIGSTOP');
  await expect.poll(state).toEqual([false, false]);
  server.signal('SIGCONT');
  await expect.poll(state).toEqual([true, true]);
});

test.each(['caller', 'callee', 'callee under allow_responses'])(
  'on lame-duck notice the %s moves with no failed or doubled message',
  async (who) => {
    const permissions = who.includes('allow')
      ? 'permissions: { allow_responses: { max: -1 } }'
      : '';
    const [leaving, staying] = await cluster(
      2,
      `authorization { users: [{ user: c, password: p }, { user: w, password: p, ${permissions} }] }`,
    );
    const Tick = defineEvent('Clock:Tick');
    const heard = [];
    const listeners = [
      listener('All', Tick, ({ irq }) => heard.push(irq.body), { broadcast: true }),
    ];
    const Run = service(({ irq, sender }) => (sender.progress(irq.body), sleep(300, 'ran')));
    const [ofCaller, ofCallee] = who === 'caller' ? [leaving, staying] : [staying, leaving];
    const callee = await join(ofCallee, [cell('Work', { Run }, { listeners })], {
      user: 'w',
      pass: 'p',
    });
    const caller = await join(ofCaller, [], { user: 'c', pass: 'p' });
    await expect.poll(() => outcomeOf(caller.ask('Work:Run'))).toBe('ran');

    const [calls, progress] = [[], []];
    const onProgress = (value) => progress.push(value);
    const load = setInterval(() => {
      void caller.network.emit(Tick, calls.length);
      calls.push(outcomeOf(caller.ask('Work:Run', calls.length, { onProgress })));
    }, 2);
    onTestFinished(() => clearInterval(load));
    await expect.poll(() => calls.length).toBeGreaterThan(20);
    leaving.signal('SIGUSR2');
    await sleep(4_000);
    clearInterval(load);
    expect(new Set(await Promise.all(calls))).toEqual(new Set(['ran']));
    expect(progress).toHaveLength(calls.length);
    expect(new Set(heard).size).toBe(heard.length);
    expect([caller, callee].flatMap(warningsOf)).toEqual([]);
  },
);

test('close() lets the process exit while its server is frozen, and while it is dialling one', async () => {
  const server = await broker();
  const [connected, dialling] = await Promise.all([
    worker(server),
    worker(server, { client: { pingInterval: 50, timeout: 60_000 } }),
  ]);
  server.signal('SIGSTOP');
  // By then the second has given its server up.
  const exits = await Promise.all([connected.close(), sleep(1_500).then(dialling.close)]);
  expect(exits).toEqual([
    [0, null],
    [0, null],
  ]);
});

test('an attempt that times out leaves no socket open', async () => {
  const open = new Set();
  let attempts = 0;
  const mute = createServer((socket) => {
    attempts++;
    open.add(socket.on('close', () => open.delete(socket)).resume());
  });
  await once(mute.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void mute.close());
  const url = `127.0.0.1:${mute.address().port}`;
  const node = await join({ url }, [], {
    required: false,
    client: { timeout: 50, reconnectTimeWait: 10 },
  });
  await expect.poll(() => attempts).toBeGreaterThan(3);
  await node.app.close();
  await expect.poll(() => open.size).toBe(0);
  expect(warningsOf(node)).toEqual([
    expect.stringMatching(/^Cannot connect to NATS at .*: timeout/),
  ]);
});

test('a renewed certificate is used at the next attempt, and the refusals are logged', async () => {
  const [own, client] = [certificate('IP:127.0.0.1'), certificate('DNS:client')];
  const trusted = joinPath(scratchFolder('trust'), 'ca.pem');
  writeFileSync(trusted, readFileSync(client.certFile));
  const server = await broker(
    `tls { cert_file: "${own.certFile}", key_file: "${own.keyFile}", ca_file: "${trusted}", verify: true, timeout: 20 }`,
  );
  const node = await join(server, [], { tls: { caFile: own.certFile, ...client } });
  const renewed = certificate('DNS:client');
  writeFileSync(trusted, readFileSync(renewed.certFile));
  await server.stop();
  await server.start();
  await expect.poll(() => warningsOf(node).at(-1)).toMatch(/Cannot connect.*certificate/);
  expect(node.network.connected).toBe(false);
  for (const file of ['certFile', 'keyFile'])
    writeFileSync(client[file], readFileSync(renewed[file]));
  await expect.poll(() => node.network.connected).toBe(true);
});

test('a subscription or a login that the broker refused is tried again', async () => {
  const users = (password, denied) => `authorization { users: [
    { user: w, password: ${password}, permissions: { subscribe: { deny: "${denied}" } } }
    { user: c, password: p }
  ] }`;
  const server = await broker(users('p', 'cellwork.call.>'));
  const options = { pass: 'p', heartbeat: 200, client: { ...hasty, maxPingOut: 50 } };
  const callee = await join(server, [work()], { ...options, user: 'w' });
  const { ask } = await join(server, [], { ...options, user: 'c' });
  const state = async () => [
    callee.network.connected,
    callee.network.ready,
    await outcomeOf(ask('Work:Run')),
  ];
  const [UP, DOWN] = [
    [true, true, 'ran'],
    [false, false, '503 UNAVAILABLE'],
  ];
  expect(await state()).toEqual(DOWN);
  expect(warningsOf(callee)).toEqual([
    expect.stringMatching(/subscribe to cellwork.call.Work.Run/),
  ]);
  for (const [config, expected] of [
    [users('p', 'other'), UP],
    [users('p', 'cellwork.call.>'), DOWN],
    [users('p', 'other'), UP],
    [users('changed', 'other'), DOWN],
  ]) {
    server.reload(config);
    await expect.poll(state).toEqual(expected);
  }
  await expect.poll(() => warningsOf(callee).at(-1)).toMatch(/Cannot connect.*Authorization/);
  server.reload(users('p', 'other'));
  await expect.poll(state).toEqual(UP);
});

test('a node joins by WebSocket', async () => {
  const port = await freePort();
  const server = await broker(`websocket { listen: "127.0.0.1:${port}", no_tls: true }`);
  const wsFactory = async (url) => ({ socket: new WebSocket(url), encrypted: false });
  const { network } = await join({ url: `ws://127.0.0.1:${port}` }, [work()], {
    client: { wsFactory },
  });
  const { ask } = await join(server);
  expect(await outcomeOf(ask('Work:Run'))).toBe('ran');
  await server.stop();
  await expect.poll(() => network.connected).toBe(false);
  await server.start();
  await expect.poll(() => outcomeOf(ask('Work:Run'))).toBe('ran');
});

test('handshakeFirst reaches a server behind a TLS proxy', async () => {
  const server = await broker();
  const { certFile, keyFile } = certificate('IP:127.0.0.1');
  const proxy = createTlsServer(
    { cert: readFileSync(certFile), key: readFileSync(keyFile) },
    (outer) => {
      const inner = connect(server.port, '127.0.0.1');
      // The client insists that the greeting speaks of TLS too.
      inner.once('data', (info) => {
        outer.write(String(info).replace('{', '{"tls_available":true,'));
        inner.pipe(outer).pipe(inner);
      });
      for (const socket of [inner, outer]) socket.on('error', () => {});
    },
  );
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const url = `tls://127.0.0.1:${proxy.address().port}`;
  await join({ url }, [work()], { tls: { caFile: certFile, handshakeFirst: true } });
  expect(await outcomeOf((await join(server)).ask('Work:Run'))).toBe('ran');
  await expect(join({ url }, [], { tls: { handshakeFirst: true } })).rejects.toThrow(/self.signed/);
});
