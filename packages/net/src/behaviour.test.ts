import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startNats } from '../../../scripts/testbed/nats.mjs';
import { CELLS } from '../test/behaviour/cells.js';
import * as routes from '../test/behaviour/contracts.js';
import { spawnNode } from '../test/behaviour/spawn.js';
import { failureOf, refusal, start } from '../test/network.js';
import { IRQ } from './index.js';
import { nats } from './nats/index.js';

async function inOneProcess(options) {
  const started = await start(
    Object.values(CELLS).map((make) => make()),
    options,
  );
  const log = () => inspect(started.logged('error'), { depth: 5, maxArrayLength: null });
  return { ...started, log, stop: () => started.app.close() };
}

async function inThreeProcesses() {
  const server = await startNats();
  const servers = server.url;
  const nodes = await Promise.all(
    ['Back', 'Deep'].map((name) => spawnNode({ servers, cells: [name] })),
  );
  const started = await start([CELLS.Front(), CELLS.Stranger()], { transport: nats({ servers }) });
  const stop = async () => {
    await started.app.close();
    const exits = await Promise.all(nodes.map((node) => node.stop()));
    await server.close();
    expect(exits.map(([code]) => code)).toEqual([0, 0]);
  };
  return { ...started, log: nodes[0].log, stop };
}

describe.each([
  ['in one process', () => inOneProcess({}), false],
  ['in strict mode', () => inOneProcess({ strict: true }), true],
  ['in three processes over NATS', inThreeProcesses, true],
])('cells %s', (_, deploy, obeysWire) => {
  let network, ask, log, stop;
  beforeAll(async () => void ({ network, ask, log, stop } = await deploy()));
  afterAll(() => stop());

  const relay = (cell, to, body?, options?, sendOptions?) =>
    ask(`${cell}:Relay`, { header: { to }, body, options }, sendOptions);
  const notesOf = (cell, key) => expect.poll(async () => (await ask(`${cell}:Notes`, key)).body);

  /** Options that cancel the call as soon as its handler reports that it has started. */
  function cancelOnceStarted(reason?) {
    const controller = new AbortController();
    return { signal: controller.signal, onProgress: () => controller.abort(reason) };
  }

  describe('outcomes', () => {
    test('a plain value is a 200', async () => {
      expect(await ask('Back:Echo', [1])).toEqual({ header: { status: 200 }, body: [1] });
      expect(await ask('Back:Nothing')).toEqual({ header: { status: 200 }, body: undefined });
    });

    test.each([201, 302, 200017])('a returned %i resolves with its header', async (status) => {
      const irs = { header: { status, mine: 'x' }, body: 'b' };
      expect(await ask('Back:Respond', irs)).toEqual(irs);
    });

    test.each([400, 400012, 503, 5001])('a %i rejects, returned or thrown', async (status) => {
      const irs = { header: { status, id: 'abc' }, body: { err: 'MINE' } };
      expect(await refusal(ask('Back:Respond', irs))).toEqual(irs);
      expect(await refusal(ask('Back:Throw', irs))).toEqual(irs);
    });

    test('a thrown success is a crash', async () => {
      expect(await failureOf(ask('Back:Throw', {}))).toBe('500 INTERNAL_ERROR');
    });

    test('a crash gives an id and no internals, and is logged once under that id', async () => {
      const irs = await refusal(relay('Front', 'Back:Relay', { header: { to: 'Back:Crash' } }));
      expect(irs).toEqual({
        header: { status: 500, id: expect.stringMatching(/^[\da-f-]{36}$/) },
        body: { err: 'INTERNAL_ERROR' },
      });
      await expect.poll(log).toContain('hunter2');
      expect(log().split(irs.header.id)).toHaveLength(2);
    });

    test.each(['Back:Missing', 'Back', 'Back:', ':Echo', 'Back:a b', undefined, 7])(
      'the target %j is a 404',
      async (to) => expect(await failureOf(ask(to))).toBe('404 NOT_FOUND'),
    );

    test('an unknown driver is a 404', async () => {
      const irs = await refusal(ask('Back:Echo', {}, { driver: 'grpc' }));
      expect(irs.body.errs[0].err).toBe('The cell Back has no driver grpc');
    });

    test('a node that is not there is a 503', async () => {
      expect(await failureOf(ask('Back:Echo', {}, { node: 'gone' }))).toBe('503 UNAVAILABLE');
    });

    test('a loop of sends is refused past a depth of 32', async () => {
      expect(await failureOf(ask('Back:Ping', 'loop'))).toBe('508 TOO_DEEP');
      await notesOf('Back', 'loop').toHaveLength(16);
    });

    test('concurrent calls each get their own answer', async () => {
      const numbers = Array.from({ length: 500 }, (_, index) => index);
      const answers = await Promise.all(numbers.map((n) => relay('Back', 'Deep:Echo', n)));
      expect(answers.map(({ body }) => body)).toEqual(numbers);
    });
  });

  describe('scopes', () => {
    test.each([
      ['Back', 'Space', 200],
      ['Front', 'Space', 200],
      ['Stranger', 'Space', 403],
      ['Back', 'Private', 200],
      ['Front', 'Private', 403],
      ['Stranger', 'Echo', 200],
    ])('%s to Back:%s is %i', async (from, name, status) => {
      expect((await relay(from, `Back:${name}`).catch((irs) => irs)).status).toBe(status);
    });

    test.each([undefined, 'Nobody:X', 'Stranger:X', 7])(
      'the referer %j is a 403',
      async (referer) => {
        const irq = new IRQ({ to: 'Back:Space', referer });
        expect(await failureOf(network.send(irq))).toBe('403 FORBIDDEN');
      },
    );

    test('outside a request, the referer header names the caller', async () => {
      expect((await network.send(new IRQ({ to: 'Back:Space', referer: 'Front:X' }))).body).toBe(
        'in',
      );
    });

    test('a handler cannot pass for another cell', async () => {
      const forged = (to) => ask('Stranger:Relay', { header: { to, referer: 'Back:Echo' } });
      expect(await failureOf(forged('Back:Private'))).toBe('403 FORBIDDEN');
      expect((await forged('Back:Header')).body.referer).toBe('Stranger:Relay');
    });
  });

  describe('contracts', () => {
    test('both bodies are parsed by their schemas', async () => {
      const answer = await network.call(routes.Price, { variants: [{ price: 2 }, { price: 3 }] });
      expect(answer).toEqual({ total: 5, currency: 'EUR' });
      expect(await network.call(routes.Shout, { words: ['a', 'b'] })).toBe('A B');
    });

    test('an invalid body is a 400 that says where, with a plain IRQ too', async () => {
      const body = { variants: [{ price: '2' }] };
      for (const sending of [
        () => network.call(routes.Price, body),
        () => ask('Back:Price', body),
      ]) {
        expect(await refusal(sending())).toEqual({
          header: { status: 400 },
          body: {
            err: 'INVALID_BODY',
            errs: [{ src: 'variants[0].price', err: expect.stringContaining('number') }],
          },
        });
      }
      const irs = await refusal(network.call(routes.Shout, { words: ['a', 1] }));
      expect(irs.body.errs).toMatchObject([{ src: 'words[1]' }]);
    });

    test('a response that breaks the contract is a logged 500', async () => {
      expect(await failureOf(network.call(routes.Lie))).toBe('500 INTERNAL_ERROR');
      await expect.poll(log).toContain('The response breaks its contract');
    });

    test('progress arrives in order before the answer, less what is invalid', async () => {
      const seen = [];
      seen.push(await network.call(routes.Count, 3, { onProgress: (step) => seen.push(step) }));
      expect(seen).toEqual([1, 2, 3, 'done']);
    });

    test('an onProgress that throws does not fail the call', async () => {
      const onProgress = () => JSON.parse('{');
      expect(await network.call(routes.Count, 3, { onProgress })).toBe('done');
    });
  });

  describe('cancellation', () => {
    test('there is no deadline by default', async () => {
      expect((await relay('Back', 'Deep:TimeLeft')).body).toBe(Infinity);
    });

    test('a nested call gets the nearer deadline', async () => {
      const left = async (inner, outer) =>
        (await relay('Back', 'Deep:TimeLeft', {}, inner, { timeout: outer })).body;
      expect(await left({ timeout: 900_000 }, 90_000)).toBeLessThanOrEqual(90_000);
      expect(await left({ timeout: 90_000 }, 900_000)).toBeLessThanOrEqual(90_000);
      expect(await left({}, 2 ** 32)).toBeGreaterThan(2 ** 31);
      expect(await left({ detached: true }, 90_000)).toBe(Infinity);
    });

    test('a deadline gives 504 and aborts the handler', async () => {
      const key = randomUUID();
      const sending = ask('Back:Hang', { key }, { timeout: 100 });
      expect(await failureOf(sending)).toBe('504 DEADLINE_EXCEEDED');
      await notesOf('Back', key).toEqual(['started', 'TimeoutError: The deadline has passed']);
    });

    test.each([
      ['text', 'text'],
      [{ by: 'user' }, { by: 'user' }],
      [new RangeError('no more'), 'RangeError: no more'],
      [undefined, 'AbortError: This operation was aborted'],
    ])('the abort reason %s reaches a nested handler', async (reason, seen) => {
      const key = randomUUID();
      const sending = relay('Back', 'Deep:Hang', { key }, {}, cancelOnceStarted(reason));
      expect(await failureOf(sending)).toBe('499 CANCELLED');
      await notesOf('Deep', key).toEqual(['started', seen]);
    });

    test('a call that is cancelled or late already never starts', async () => {
      const body = { key: randomUUID(), value: 'ran' };
      const signal = AbortSignal.abort();
      expect(await failureOf(ask('Back:Note', body, { signal }))).toBe('499 CANCELLED');
      expect(await failureOf(ask('Back:Note', body, { timeout: 0 }))).toBe('504 DEADLINE_EXCEEDED');
      await notesOf('Back', body.key).toEqual([]);
    });

    test("waitOnCancel gives the cancelled handler's own answer", async () => {
      const wait = { waitOnCancel: true };
      const body = { key: randomUUID(), answer: 'interrupted' };
      const options = { ...wait, ...cancelOnceStarted() };
      expect((await relay('Back', 'Deep:Hang', body, wait, options)).body).toBe('interrupted');
      expect((await ask('Back:Hang', body, { ...wait, timeout: 100 })).body).toBe('interrupted');
    });

    test('a handler that throws its abort reason has not crashed', async () => {
      const options = { waitOnCancel: true, ...cancelOnceStarted(new Error('stop')) };
      expect(await failureOf(ask('Back:Hang', { key: 'k' }, options))).toBe('499 CANCELLED');
      expect(log()).not.toContain('Back:Hang failed');
    });

    test('a cancelled handler can make detached calls, and no others', async () => {
      const key = randomUUID();
      const irs = await ask('Back:CleanUp', key, { waitOnCancel: true, ...cancelOnceStarted() });
      expect(irs.body).toEqual([499, 200]);
      await notesOf('Deep', key).toEqual(['detached']);
    });
  });

  describe('policies', () => {
    const flaky = (failures, status) =>
      network.call(routes.Flaky, { key: randomUUID(), failures, status });

    test('a retry stops at its limit, and at a fault of the caller', async () => {
      expect(await flaky(2, 503)).toBe(3);
      expect((await refusal(flaky(3, 503))).status).toBe(503);
      expect((await refusal(flaky(1, 400))).status).toBe(400);
    });

    test('a call past the concurrency limit is a 429', async () => {
      const controller = new AbortController();
      let first;
      await new Promise((onProgress) => {
        const options = { signal: controller.signal, waitOnCancel: true, onProgress };
        first = network.call(routes.Narrow, {}, options);
      });
      expect(await failureOf(network.call(routes.Narrow))).toBe('429 BUSY');
      controller.abort();
      expect(await first).toBe('ended');
    });

    test('an open circuit spares the handler', async () => {
      await refusal(network.call(routes.Broken, 'circuit'));
      await refusal(network.call(routes.Broken, 'circuit'));
      expect(await failureOf(network.call(routes.Broken, 'circuit'))).toBe('503 CIRCUIT_OPEN');
      await notesOf('Back', 'circuit').toHaveLength(2);
    });
  });

  describe('events and traces', () => {
    test("each listener hears once, whatever another's failure", async () => {
      const key = randomUUID();
      expect((await ask('Front:Emit', { key })).status).toBe(200);
      await notesOf('Back', key).toEqual(['Front:Emit']);
      await notesOf('Deep', key).toEqual(['Front:Happened']);
      await expect.poll(log).toContain('listener failed');
    });

    test("an invalid event is the emitter's 400", async () => {
      expect(await failureOf(network.emit(routes.Happened, { key: 1 }))).toBe('400 INVALID_BODY');
    });

    test('the trace is passed on, and other headers are not', async () => {
      const trace = { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`, tracestate: 'k=v' };
      const irq = new IRQ(
        { to: 'Back:Relay', token: 't', ...trace },
        { header: { to: 'Deep:Header' } },
      );
      const { body } = await network.send(irq);
      expect(body).toEqual({ to: 'Deep:Header', referer: 'Back:Relay', ...trace });
    });
  });

  test('dates, bigints, binary data and undefined arrive as they were sent', async () => {
    const body = {
      when: new Date(),
      big: 2n ** 80n,
      buffer: Buffer.from([0, 1, 255]),
      bytes: new Uint8Array([0, 7]),
      missing: undefined,
      list: [undefined, NaN, null],
      map: new Map([[1, new Set(['a'])]]),
    };
    expect((await relay('Back', 'Deep:Echo', body)).body).toStrictEqual(body);
  });

  if (!obeysWire) return;

  test('a body that cannot be serialized is refused with its path', async () => {
    expect((await refusal(ask('Back:Echo', { a: [new URL('file:///')] }))).body).toEqual({
      err: 'UNSENDABLE',
      errs: [{ src: 'body.a[0]', err: 'An instance of URL cannot be serialized: send plain data' }],
    });
    expect((await refusal(ask('Back:Unsendable'))).body).toEqual({
      err: 'UNSENDABLE_RESPONSE',
      errs: [{ src: 'body.items[0]', err: 'A function cannot be serialized' }],
    });
    const event = network.emit(routes.Happened, { key: 'k', extra: Symbol('s') });
    expect(await failureOf(event)).toBe('400 UNSENDABLE');
  });

  test('a body past the size limit is refused, and one below it is not', async () => {
    const request = await refusal(ask('Back:Echo', Buffer.alloc(2 ** 20)));
    expect(request).toMatchObject({ status: 413, body: { err: 'TOO_LARGE' } });
    expect(request.body.errs[0].err).toContain('past the limit of 1048576 bytes');
    expect(await failureOf(ask('Back:Huge'))).toBe('502 UNSENDABLE_RESPONSE');
    const large = () => ask('Back:Echo', Buffer.alloc(2 ** 20 - 200, 1));
    for (const { body } of await Promise.all([large(), large()])) {
      expect(body.length).toBe(2 ** 20 - 200);
    }
  });
});
