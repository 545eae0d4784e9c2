import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { startNats } from '../../../scripts/testbed/nats.mjs';
import { passLargeStream } from '../test/large-stream/run.mjs';
import { boot, cell, deferred, failureOf, injecting, refusal, service } from '../test/network.js';
import { ByteStream, defineRoute, IRQ, IRS } from './index.js';
import { nats } from './nats/index.js';

const MAX_PAYLOAD = 64 * 1024;
let broker;
let count = 0;
beforeAll(async () => void (broker = await startNats({ config: `max_payload: ${MAX_PAYLOAD}` })));
afterAll(() => broker.close());

async function inOneProcess(cells, options) {
  const started = await boot(cells, options);
  return { ...started, callee: started };
}

async function overNats(cells, options, natsOptions = {}) {
  const prefix = `streams${++count}`;
  const transport = () => nats({ servers: broker.url, prefix, ...natsOptions });
  const callee = await boot(cells, { ...options, transport: transport() });
  return { ...(await boot([], { ...options, transport: transport() })), callee };
}

/** Chunks of uneven sizes whose every byte depends on its place. */
function* pattern(total) {
  for (let at = 0, turn = 0; at < total; turn++) {
    const size = Math.min(total - at, [1, 70_000, 0, 4096, 300_000][turn % 5]);
    yield Uint8Array.from({ length: size }, (_, index) => (at + index) % 251);
    at += size;
  }
}

async function digest(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

/** A service with an endless stream, and what has become of it. */
function endless() {
  const state = { chunks: 0, isClosed: false, signal: undefined };
  function* source() {
    try {
      for (; ; state.chunks++) yield new Uint8Array(16 * 1024);
    } finally {
      state.isClosed = true;
    }
  }
  const Get = service(({ signal }) => ((state.signal = signal), new ByteStream(source())));
  return { state, cells: [cell('A', { Get })] };
}

describe.each([
  ['in one process', inOneProcess],
  ['in strict mode', (cells, options?) => inOneProcess(cells, { ...options, strict: true })],
  ['over NATS', overNats],
])('a stream %s', (_, deploy) => {
  test.each([0, 1, MAX_PAYLOAD - 1, MAX_PAYLOAD, 2_000_000])(
    'of %i bytes comes back whole, with its type and name',
    async (size) => {
      const route = defineRoute('A:Get', { response: ByteStream.schema });
      const info = { contentType: 'text/csv', fileName: 'größe.csv', size };
      const Get = service(() => new ByteStream(pattern(size), info), { route });
      const { network, callee } = await deploy([cell('A', [Get])]);
      const stream = await network.call(route);
      expect(stream).toMatchObject(info);
      expect(await digest(stream)).toBe(await digest(pattern(size)));
      await expect.poll(() => callee.network.stats()[0]).toMatchObject({ running: 0, handled: 1 });
    },
  );

  test('goes up as a field of a checked body', async () => {
    const route = defineRoute('A:Put', {
      request: z.object({ id: z.number(), file: z.instanceof(ByteStream) }),
    });
    const handle = async ({ irq: { body } }) => [
      body.id,
      body.file.fileName,
      await digest(body.file),
    ];
    const { network } = await deploy([cell('A', [service(handle, { route })])]);
    const file = new ByteStream(pattern(1_000_000), { fileName: 'a.bin' });
    const expected = [7, 'a.bin', await digest(pattern(1_000_000))];
    expect(await network.call(route, { id: 7, file })).toEqual(expected);
  });

  test('can be answered with itself, through another service', async () => {
    const Echo = service(({ irq }) => irq.body);
    const Relay = service(({ irq, sender }) => sender.send(irq.withHeaderItem('to', 'A:Echo')));
    const { ask } = await deploy([cell('A', { Echo, Relay })]);
    const { body } = await ask('A:Relay', new ByteStream(pattern(1_000_000)));
    expect(await digest(body)).toBe(await digest(pattern(1_000_000)));
  });

  test('gives a chunk as soon as there is one, and outlasts the timeout', async () => {
    const isRead = deferred();
    async function* source() {
      yield 'first';
      await isRead.promise;
      yield 'second';
    }
    const { ask } = await deploy([cell('A', { Get: service(() => new ByteStream(source())) })]);
    const texts = [];
    for await (const chunk of (await ask('A:Get', {}, { timeout: 700 })).body) {
      if (texts.push(Buffer.from(chunk).toString()) === 1) await sleep(750);
      isRead.resolve();
    }
    expect(texts).toEqual(['first', 'second']);
  });

  test('is held back by its reader, and stopped when that leaves', async () => {
    const { state, cells } = endless();
    const { ask, callee } = await deploy(cells);
    for await (const chunk of (await ask('A:Get')).body) {
      await sleep(100);
      expect(state.chunks * 16 * 1024).toBeLessThanOrEqual(chunk.length + MAX_PAYLOAD + 16 * 1024);
      break;
    }
    await expect.poll(() => [state.isClosed, state.signal.aborted]).toEqual([true, true]);
    expect(callee.logged('error')).toEqual([]);
  });

  test("is stopped by the caller's signal", async () => {
    const { state, cells } = endless();
    const { ask } = await deploy(cells);
    const controller = new AbortController();
    const chunks = (await ask('A:Get', {}, { signal: controller.signal })).body[
      Symbol.asyncIterator
    ]();
    await chunks.next();
    controller.abort();
    expect(await failureOf(chunks.next())).toBe('499 CANCELLED');
    await expect.poll(() => state.isClosed).toBe(true);
  });

  test('is cancelled if nobody reads it', async () => {
    const { state, cells } = endless();
    const { ask } = await deploy(cells, { streams: { idleTimeout: 50 } });
    const { body } = await ask('A:Get');
    await expect.poll(() => state.signal.aborted).toBe(true);
    await sleep(100);
    expect(await failureOf(body.bytes())).toBe('504 DEADLINE_EXCEEDED');
  });

  test('ends with the request that called for it and left it', async () => {
    const { state, cells } = endless();
    const Drop = service(async ({ sender }) => void (await sender.send(new IRQ({ to: 'A:Get' }))));
    const { ask } = await deploy([...cells, cell('B', { Drop })]);
    await ask('B:Drop');
    await expect.poll(() => state.signal.aborted).toBe(true);
  });

  test.each([
    [new Error('disk at /secret'), '500 INTERNAL_ERROR', 1],
    [new IRS({ status: 410 }, { err: 'GONE' }), '410 GONE', 0],
  ])('whose source throws %s fails its reader with %s', async (thrown, expected, logs) => {
    function* source() {
      yield* pattern(200_000);
      throw thrown;
    }
    const { ask, callee } = await deploy([
      cell('A', { Get: service(() => new ByteStream(source())) }),
    ]);
    expect(await failureOf((await ask('A:Get')).body.bytes())).toBe(expected);
    expect(callee.logged('error')).toHaveLength(logs);
  });

  test('that fails on its way up is not taken for a whole one', async () => {
    function* source() {
      yield 'half';
      throw new Error('unplugged');
    }
    const { ask } = await deploy([cell('A', { Put: service(({ irq }) => irq.body.text()) })]);
    expect((await refusal(ask('A:Put', new ByteStream(source())))).ok).toBe(false);
  });

  test('that stalls on its way up lets its handler go at the deadline', async () => {
    const stalled = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
    const { ask, callee } = await deploy([
      cell('A', { Put: service(({ irq }) => irq.body.text()) }),
    ]);
    expect(await failureOf(ask('A:Put', new ByteStream(stalled), { timeout: 300 }))).toBe(
      '504 DEADLINE_EXCEEDED',
    );
    await expect.poll(() => callee.network.stats()[0].running).toBe(0);
    expect(callee.logged('error')).toEqual([]);
  });

  test("keeps its request's providers until its end, and a shutdown waits for it", async () => {
    const events = [];
    const cursor = {
      token: 'cursor',
      cycle: 'request',
      useFunc: () => ({}),
      dispose: () => events.push('disposed'),
    };
    function* source() {
      yield* pattern(500_000);
      events.push('read');
    }
    const Get = injecting(['cursor'], () => new ByteStream(source()));
    const { ask, callee } = await deploy([cell('A', { Get }, { providers: [cursor] })], {
      shutdown: { drain: 20_000 },
    });
    const { body } = await ask('A:Get');
    const closing = callee.app.close();
    await sleep(50);
    expect(await digest(body)).toBe(await digest(pattern(500_000)));
    await closing;
    expect(events).toEqual(['read', 'disposed']);
  });

  test('that a shutdown cuts off fails its reader', async () => {
    const { cells } = endless();
    const { ask, callee } = await deploy(cells);
    const { body } = await ask('A:Get');
    const closing = callee.app.close();
    await expect.poll(() => callee.network.stats()[0].running).toBe(0);
    expect(await failureOf(body.bytes())).toBe('503 SHUTTING_DOWN');
    await closing;
  });
});

describe('over NATS, a stream', () => {
  async function onOwnBroker(cells, heartbeat) {
    const own = await startNats();
    onTestFinished(() => own.close());
    return { own, ...(await overNats(cells, {}, { servers: own.url, heartbeat })) };
  }

  test('goes on after the broker has restarted', async () => {
    const Get = service(() => new ByteStream(pattern(3_000_000)));
    const { own, ask } = await onOwnBroker([cell('A', { Get })], 1000);
    const { body } = await ask('A:Get');
    async function* interrupted() {
      let chunks = 0;
      for await (const chunk of body) {
        yield chunk;
        if (++chunks !== 3) continue;
        await own.close();
        await own.start();
      }
    }
    expect(await digest(interrupted())).toBe(await digest(pattern(3_000_000)));
  });

  test('fails on both sides when the broker stays away', async () => {
    const { state, cells } = endless();
    const { own, ask } = await onOwnBroker(cells, 150);
    const chunks = (await ask('A:Get')).body[Symbol.asyncIterator]();
    await chunks.next();
    await own.close();
    expect(await failureOf(chunks.next())).toBe('503 CONNECTION_LOST');
    await expect.poll(() => state.isClosed, { timeout: 5000 }).toBe(true);
  });
});

test('a stream larger than any process may grow passes through a gateway and a broker', async () => {
  await expect(passLargeStream(250_000_000, 200)).resolves.toHaveProperty('peakMB');
}, 300_000);
