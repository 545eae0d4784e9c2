import { connect } from '@nats-io/transport-node';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startNats } from '../../../../scripts/testbed/nats.mjs';
import { CELLS } from '../../test/behaviour/cells.js';
import { spawnNode } from '../../test/behaviour/spawn.js';
import {
  aborted,
  boot,
  cell,
  deferred,
  failureOf,
  listener,
  refusal,
  service,
} from '../../test/network.js';
import { defineEvent, defineRoute, IRQ } from '../index.js';
import { nats } from './index.js';

let server;
beforeAll(async () => void (server = await startNats()));
afterAll(() => server.close());

const join = (cells, options = {}, networkOptions = {}) =>
  boot(cells, { transport: nats({ servers: server.url, ...options }), ...networkOptions });
const named = (name) => cell('Work', { Who: service(() => name), Other: service(() => name) });
const many = async (count, make) =>
  (await Promise.all(Array.from({ length: count }, make))).map(({ body }) => body);

async function ownServer() {
  const own = await startNats();
  onTestFinished(() => own.close());
  return own;
}

describe('routing', () => {
  test('replicas share the load, and a call can be aimed at one', async () => {
    await join([named('a')], { node: 'a.example' });
    await join([named('b')], { node: 'b' });
    const { ask } = await join([]);
    expect(new Set(await many(60, () => ask('Work:Who')))).toEqual(new Set(['a', 'b']));
    const aimed = await many(30, () => ask('Work:Who', {}, { node: 'a.example' }));
    expect(new Set(aimed)).toEqual(new Set(['a']));
    expect(await failureOf(ask('Rest:Who', {}, { node: 'b' }))).toBe('404 NOT_FOUND');
  });

  test('a local cell is preferred, unless another node is named', async () => {
    const { ask } = await join([named('a')], { node: 'a' });
    await join([named('b')], { node: 'b' });
    expect(new Set(await many(30, () => ask('Work:Who')))).toEqual(new Set(['a']));
    expect((await ask('Work:Who', {}, { node: 'b' })).body).toBe('b');
  });

  test('a cell that nobody serves, under this prefix, is a 503', async () => {
    await join([named('a')], { prefix: 'other.team' });
    const { ask } = await join([]);
    expect((await refusal(ask('Work:Who'))).body).toEqual({
      err: 'UNAVAILABLE',
      errs: [{ src: 'to', err: 'No node serves Work:Who' }],
    });
  });

  test('signs that mean something to the broker are plain in a name', async () => {
    await join([cell('a.b', { '*': service(() => 'star'), 'é>%2E': service(() => 'odd') })]);
    const { ask } = await join([]);
    expect((await ask('a.b:*')).body).toBe('star');
    expect((await ask('a.b:é>%2E')).body).toBe('odd');
    expect(await failureOf(ask('*:*'))).toBe('503 UNAVAILABLE');
    expect(await failureOf(ask('a.b:*', {}, { node: 'x\r\ny' }))).toBe('503 UNAVAILABLE');
  });

  test('a node serves only what it lists', async () => {
    const serve = [defineRoute('Work:Who')];
    const own = await join([named('a')], { node: 'a', serve });
    const { ask } = await join([]);
    expect((await ask('Work:Who')).body).toBe('a');
    expect(await failureOf(ask('Work:Other'))).toBe('503 UNAVAILABLE');
    expect(await failureOf(ask('Work:Other', {}, { node: 'a' }))).toBe('404 NOT_FOUND');
    expect((await own.ask('Work:Other')).body).toBe('a');
  });

  test('a call runs once where one node serves its cell and another its route', async () => {
    let runs = 0;
    const counting = () => cell('Work', { Run: service(() => void runs++) });
    const nodes = [await join([counting()]), await join([counting()], { serve: ['Work:Run'] })];
    const { ask } = await join([]);
    await many(20, () => ask('Work:Run'));
    await Promise.all(nodes.map(({ app }) => app.close()));
    expect(runs).toBe(20);
  });

  test('a handler knows that a request came over the wire, and from which node', async () => {
    const Via = service(({ context }) => [context.via, context.callerNode]);
    const a = await join([cell('Work', { Via })], { node: 'a' });
    const b = await join([], { node: 'b.example' });
    expect((await b.ask('Work:Via')).body).toEqual(['nats', 'b.example']);
    expect((await a.ask('Work:Via', {}, { node: 'a' })).body).toEqual(['local', undefined]);
  });

  test("the callee's own config says which space a cell is in", async () => {
    await join([CELLS.Back(), CELLS.Stranger()], { serve: ['Back'] });
    const { ask } = await join([{ ...CELLS.Stranger(), space: 'core' }]);
    const sending = ask('Stranger:Relay', { header: { to: 'Back:Space' } });
    expect(await failureOf(sending)).toBe('403 FORBIDDEN');
  });

  test('nodes() lists who is there', async () => {
    await join([named('a')], { node: 'a', meta: { version: 2 }, serve: ['Work:Who'] });
    const { network } = await join([], { node: 'b' });
    await expect
      .poll(() => network.nodes({ wait: 100 }))
      .toEqual([
        { node: 'a', serves: ['Work:Who'], meta: { version: 2 } },
        { node: 'b', serves: [], meta: undefined },
      ]);
  });

  test('a malformed message is refused, and the node carries on', async () => {
    const callee = await join([named('a')]);
    const raw = await connect({ servers: server.url });
    onTestFinished(() => raw.close());
    const answers = [];
    raw.subscribe('cellwork.reply.raw.1.*', { callback: (_, m) => void answers.push(m.string()) });
    const bad = ['', '{', '{"v":2}', '{"v":1,"header":null}', '{"v":1,"header":{},"depth":-9}'];
    for (const data of bad)
      raw.publish('cellwork.call.Work.Who', data, { reply: 'cellwork.reply.raw.1.7' });
    raw.publish('cellwork.cancel.Work', 'nonsense');
    raw.publish('cellwork.call.Work.Who', '{"v":1,"header":{}}', {
      reply: '$JS.API.STREAM.DELETE.x',
    });
    await expect.poll(() => answers.join().match(/UNSENDABLE/g)).toHaveLength(bad.length);
    await expect.poll(() => callee.logged('warn')).toHaveLength(2);
    expect((await (await join([])).ask('Work:Who')).body).toBe('a');
  });
});

describe('events', () => {
  const Tick = defineEvent('Clock:Tick');

  async function replicas(listenerOptions, natsOptions = {}) {
    const heard = [];
    const replica = (name) => {
      const listeners = [listener('L', Tick, () => heard.push(name), listenerOptions)];
      return join([cell('Work', { Who: service(() => name) }, { listeners })], {
        node: name,
        ...natsOptions,
      });
    };
    const nodes = { a: await replica('a'), b: await replica('b'), outsider: await join([]) };
    const emitFrom = async ({ network, ask }) => {
      for (let count = 0; count < 10; count++) await network.emit(Tick);
      // A call takes the same way, so by its answer the events before it have arrived.
      for (const node of ['a', 'b']) await ask('Work:Who', {}, { node });
      return heard.splice(0).sort().join('');
    };
    return { ...nodes, emitFrom };
  }

  test('one replica of a cell hears, and a local one if there is one', async () => {
    const { a, outsider, emitFrom } = await replicas({});
    expect(await emitFrom(outsider)).toHaveLength(10);
    expect(await emitFrom(a)).toBe('a'.repeat(10));
  });

  test('every replica hears a broadcast once', async () => {
    const { a, outsider, emitFrom } = await replicas({ broadcast: true });
    expect(await emitFrom(outsider)).toBe('a'.repeat(10) + 'b'.repeat(10));
    expect(await emitFrom(a)).toBe('a'.repeat(10) + 'b'.repeat(10));
  });

  test('an event that is not published stays in its process', async () => {
    const { a, emitFrom } = await replicas({ broadcast: true }, { publish: [] });
    expect(await emitFrom(a)).toBe('a'.repeat(10));
  });

  test('an event that is not served is not taken', async () => {
    const { outsider, emitFrom } = await replicas({}, { serve: ['Work:Who'] });
    expect(await emitFrom(outsider)).toBe('');
  });
});

describe('failures', () => {
  test('a callee that is killed in mid-call gives 503 within ten heartbeats', async () => {
    const heartbeat = 300;
    const callee = await spawnNode({ servers: server.url, cells: ['Back'], heartbeat });
    onTestFinished(() => callee.kill());
    const { ask } = await join([], { heartbeat });
    // Counted, not timed, so that a slow machine delays both alike.
    let beats = Infinity;
    const ticker = setInterval(() => beats++, heartbeat);
    onTestFinished(() => clearInterval(ticker));
    const onProgress = () => {
      beats = 0;
      callee.kill();
    };
    const sending = ask('Back:Hang', { key: 'k' }, { onProgress });
    expect(await failureOf(sending)).toBe('503 CONNECTION_LOST');
    expect(beats).toBeLessThan(10);
  });

  test('a long call lives on, and its handler is cancelled when the caller is killed', async () => {
    const heartbeat = 200;
    const caller = await spawnNode({ servers: server.url, cells: ['Front'], heartbeat });
    onTestFinished(() => caller.kill());
    const signals = [];
    const Wait = service(({ signal }) => (signals.push(signal), aborted(signal)));
    const { ask } = await join([cell('Keen', { Wait })], { heartbeat });
    await join([cell('Steady', { Wait })], { heartbeat, cancelOrphans: false });
    const relays = ['Keen:Wait', 'Steady:Wait'].map((to) =>
      failureOf(ask('Front:Relay', { header: { to } })),
    );
    await expect.poll(() => signals).toHaveLength(2);

    await new Promise((resolve) => setTimeout(resolve, 10 * heartbeat));
    expect(signals.map((signal) => signal.aborted)).toEqual([false, false]);
    await caller.kill();
    expect(await Promise.all(relays)).toEqual(['503 CONNECTION_LOST', '503 CONNECTION_LOST']);
    await expect.poll(() => signals.some((signal) => signal.aborted)).toBe(true);
    await new Promise((resolve) => setTimeout(resolve, 2 * heartbeat));
    expect(signals.flatMap(({ reason }) => reason?.message ?? [])).toEqual(['The caller is gone']);
  });

  test('calls work again after a broker restart, and one in flight survives it', async () => {
    const own = await ownServer();
    const options = { servers: own.url, heartbeat: 10_000 };
    const [started, release] = [deferred(), deferred()];
    const Slow = service(() => (started.resolve(), release.promise));
    const callee = await join([named('a'), cell('Long', { Slow })], options);
    const { ask, network } = await join([], options);
    const slow = ask('Long:Slow');
    await started.promise;

    await own.stop();
    await expect.poll(() => network.connected).toBe(false);
    expect(await failureOf(ask('Work:Who'))).toBe('503 UNAVAILABLE');
    expect((await callee.ask('Work:Who')).body).toBe('a');
    await own.start();
    await expect.poll(() => ask('Work:Who').catch((irs) => irs)).toMatchObject({ body: 'a' });
    release.resolve('survived');
    expect((await slow).body).toBe('survived');
  });

  test('without a broker, boot fails; or, if it is not required, goes on and joins later', async () => {
    const own = await ownServer();
    await own.stop();
    await expect(join([], { servers: own.url })).rejects.toMatchObject({ code: 'CONNECT_FAILED' });

    const early = await join([named('a')], { servers: own.url, required: false });
    expect((await early.ask('Work:Who')).body).toBe('a');
    await early.network.emit(defineEvent('Work:Done'));
    expect(early.network.connected).toBe(false);
    await own.start();
    const { ask } = await join([], { servers: own.url });
    await expect.poll(() => ask('Work:Who').catch((irs) => irs)).toMatchObject({ body: 'a' });
    expect(early.logged('warn').map(({ message }) => message)).toEqual([
      expect.stringMatching(/^Cannot connect to NATS at .*: connection refused/),
      'Lost an event of Work:Done: there is no connection to NATS.',
    ]);
  });

  test('a replica that closes loses no call', async () => {
    const slowly = () => cell('Work', { Who: service(() => new Promise((r) => setTimeout(r, 5))) });
    const leaving = await join([slowly()], {}, { shutdown: { drain: 30_000 } });
    await join([slowly()]);
    const { ask } = await join([]);
    const statuses = new Set();
    const lane = async (_, index) => {
      for (let round = 0; round < 20; round++) {
        if (round === 5 && index === 0) void leaving.app.close();
        statuses.add((await ask('Work:Who').catch((irs) => irs)).status);
      }
    };
    await Promise.all(Array.from({ length: 16 }, lane));
    expect(leaving.network.open).toBe(false);
    expect(statuses).toEqual(new Set([200]));
  });

  test('a closing callee answers the calls that it cancels, and those that it gives up', async () => {
    const listen = {
      Obeys: service(
        ({ sender, signal }) => (sender.progress(1), aborted(signal).then(() => 'stopped')),
      ),
      Deaf: service(({ sender }) => (sender.progress(1), deferred().promise)),
    };
    const callee = await join([cell('Work', listen)], {}, { shutdown: { drain: 0, grace: 50 } });
    const { network } = await join([]);
    let started = 0;
    const options = { onProgress: () => ++started === 2 && callee.app.close() };
    const [obeys, deaf] = await Promise.all([
      network.send(new IRQ({ to: 'Work:Obeys' }), options),
      failureOf(network.send(new IRQ({ to: 'Work:Deaf' }), options)),
    ]);
    expect([obeys.body, deaf]).toEqual(['stopped', '503 SHUTTING_DOWN']);
  });
});

describe('options', () => {
  test.each([
    [{ servers: [] }, /"servers"/],
    [{ servers: undefined }, /"servers"/],
    [{ servers: 'http://user:secret@host' }, /^(?!.*secret).*"servers"/],
    [{ prefix: 'a.>' }, /prefix/],
    [{ node: 'a b' }, /cannot name a node/],
    [{ password: 'secret' }, /^(?!.*secret).*no option "password"/],
    [{ limits: { calls: 0 } }, /limits.calls/],
    [{ limits: { call: 1 } }, /no option "call"/],
    [{ client: { reconnect: false } }, /no option "reconnect"/],
    [{ servers: 'wss://host', tls: {} }, /"tls" does not apply/],
    [{ heartbeat: 0 }, /heartbeat/],
    [{ serve: ['Wrok'] }, /no cell or service Wrok/],
    [{ serve: [defineEvent('Work:Done')] }, /no listener/],
    [{ meta: () => 1 }, /"meta"/],
  ])('%j is refused', async (options, message) => {
    await expect(async () => join([named('a')], options)).rejects.toThrow(message);
  });
});
