import { expect, test } from 'vitest';
import { z } from 'zod';
import { boot, cell, failureOf, listener, refusal, service } from '../test/network.js';
import { defineEvent, defineRoute, IRS } from './index.js';

async function serving(options, handle = ({ irq }) => irq.body) {
  const route = defineRoute('Work:Run', options);
  const started = await boot([cell('Work', { Run: service(handle, { route }) })]);
  return { ...started, call: (...rest) => started.network.call(route, ...rest) };
}

test('the handler gets the parsed body, and the caller the parsed result', async () => {
  const request = z.string().transform(async (text) => text.length);
  const { call } = await serving({ request, response: z.number().transform(async (n) => [n]) });
  expect(await call('four')).toEqual([4]);
  expect(await failureOf(call(4))).toBe('400 INVALID_BODY');
});

test('a body that is left out stays undefined', async () => {
  const { call } = await serving({ request: z.void() }, ({ irq }) => typeof irq.body);
  expect(await call()).toBe('undefined');
});

test('a header goes with a call, but cannot redirect it', async () => {
  const { call } = await serving({}, ({ irq }) => irq.header);
  expect(await call({}, { header: { token: 't', to: 'Else:Where' } })).toEqual({
    token: 't',
    to: 'Work:Run',
  });
});

test('paths are written as in JavaScript, and at most 100 are given', async () => {
  const { call } = await serving({ request: z.record(z.string(), z.array(z.number())) });
  const errsOf = async (body) => (await refusal(call(body))).body.errs.map(({ src }) => src);
  expect(await errsOf({ größe: [1, 'x'], 'a.b': 1 })).toEqual(['größe[1]', '["a.b"]']);
  expect(await errsOf(null)).toEqual(['']);
  expect(await errsOf({ many: Array(500).fill('x') })).toHaveLength(100);
});

test('the response schema is for successes alone', async () => {
  const { call } = await serving(
    { response: z.number() },
    () => new IRS({ status: 409 }, { err: 'TAKEN' }),
  );
  expect(await failureOf(call())).toBe('409 TAKEN');
});

test('a schema that throws is a logged 500', async () => {
  const { call, logged } = await serving({ request: z.string().transform(JSON.parse) });
  expect(await failureOf(call('{'))).toBe('500 INTERNAL_ERROR');
  expect(logged('error')).toHaveLength(1);
});

test('progress keeps its order behind an asynchronous schema', async () => {
  const progress = z.number().refine((ms) => new Promise((pass) => setTimeout(pass, ms, true)));
  const { call } = await serving({ progress }, ({ sender }) =>
    [20, 1].forEach((ms) => sender.progress(ms)),
  );
  const seen = [];
  await call({}, { onProgress: (ms) => seen.push(ms) });
  expect(seen).toEqual([20, 1]);
});

test("a route's time-out holds unless the call states one", async () => {
  const { call } = await serving({ timeout: 60_000 }, ({ context }) => context.timeLeft());
  expect(await call()).toBeLessThanOrEqual(60_000);
  expect(await call({}, { timeout: Infinity })).toBe(Infinity);
});

test("one listener's change to its parsed body is not seen by the next", async () => {
  const Done = defineEvent('Work:Done', z.object({ seen: z.array(z.string()) }));
  const lengths = [];
  const listeners = ['A', 'B'].map((name) =>
    listener(name, Done, ({ irq }) => lengths.push(irq.body.seen.push(name))),
  );
  const { network } = await boot([cell('Work', {}, { listeners })]);
  await network.emit(Done, { seen: [] }, { wait: true });
  expect(lengths).toEqual([1, 1]);
});

test.each([
  [{ request: { name: z.string() } }, /no Standard Schema/],
  [{ body: z.string() }, /no option "body"/],
  [{ retry: { attempts: 3 } }, /idempotent: true/],
  [{ idempotent: true, retry: {} }, /retry.attempts/],
  [{ concurrency: { limit: 0 } }, /concurrency.limit/],
  [{ concurrency: { limit: 1, queue: Infinity } }, /concurrency.queue/],
  [{ circuitBreaker: { failures: 1 } }, /resetAfter/],
  [{ timeout: '5s' }, /timeout/],
])('a bad contract is refused where it is declared (%#)', (options, message) => {
  expect(() => defineRoute('Work:Run', options)).toThrow(message);
});

test.each(['Work', 'Work:', 'a:b:c', 'Work:Run '])('%j names no route or event', (name) => {
  expect(() => defineRoute(name)).toThrow(/Cell:Name/);
  expect(() => defineEvent(name)).toThrow(/Cell:Name/);
});
