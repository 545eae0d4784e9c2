import { expect, onTestFinished, test } from 'vitest';
import { boot, cell, failureOf, refusal, service } from '../test/network.js';
import { IRS, transportListener } from './index.js';

const error = new Error('crash');

async function watched() {
  const ran = [];
  const listen = {
    Echo: service(({ irq }) => (ran.push(irq.body), irq.body)),
    Refuse: service(() => new IRS({ status: 409 }, { err: 'TAKEN' })),
    Crash: service(() => Promise.reject(error)),
  };
  const started = await boot([cell('Work', listen)]);
  return { ...started, ran, events: started.network.transportListener };
}

test('listeners are awaited in turn, and share one context for a send', async () => {
  const { ask, events } = await watched();
  const seen = [];
  events.on('start', async (context) => void (context.mine = await context.irq.header.to));
  for (const event of ['success', 'fail']) {
    events.on(event, ({ mine, irs, originalError, reqOpts }) =>
      seen.push([event, mine, irs.status, originalError ?? reqOpts.timeout]),
    );
  }
  await ask('Work:Echo', 1, { timeout: 60_000 });
  await refusal(ask('Work:Refuse'));
  await refusal(ask('Work:Crash'));
  expect(seen).toEqual([
    ['success', 'Work:Echo', 200, 60_000],
    ['fail', 'Work:Refuse', 409, undefined],
    ['fail', 'Work:Crash', 500, error],
  ]);
});

test('a listener can replace the request and the outcome', async () => {
  const { ask, events } = await watched();
  events.on('start', (context) => void (context.irq = context.irq.withBody('changed')));
  events.on('fail', (context) => void (context.irs = new IRS({}, 'fallback')));
  expect((await ask('Work:Echo')).body).toBe('changed');
  expect((await ask('Work:Crash')).body).toBe('fallback');
});

test('a listener that throws afterwards is logged, and changes no outcome', async () => {
  const { ask, events, logged } = await watched();
  events.on('success', () => Promise.reject(error));
  events.on('fail', () => Promise.reject(error));
  expect((await ask('Work:Echo', 1)).body).toBe(1);
  expect(await failureOf(ask('Work:Refuse'))).toBe('409 TAKEN');
  expect(logged('error')).toHaveLength(2);
});

test('a listener that throws at the start keeps the request from going out', async () => {
  const { ask, events, ran } = await watched();
  events.once('start', () => Promise.reject(new IRS({ status: 401 }, { err: 'WHO' })));
  expect(await failureOf(ask('Work:Echo', 1))).toBe('401 WHO');
  events.once('start', () => Promise.reject(error));
  expect(await failureOf(ask('Work:Echo', 2))).toBe('500 INTERNAL_ERROR');
  await ask('Work:Echo', 3);
  expect(ran).toEqual([3]);
});

test.each([
  ['the returned function', (_events, _callback, unsubscribe) => unsubscribe()],
  ['off', (events, callback) => events.off('start', callback)],
  ['removeAllListeners', (events) => events.removeAllListeners('start')],
])('%s unsubscribes, and spares the others', async (_, remove) => {
  const { ask, events } = await watched();
  const seen = [];
  const callback = () => seen.push('start');
  events.on('success', () => seen.push('success'));
  const unsubscribe = events.on('start', callback);
  await ask('Work:Echo');
  remove(events, callback, unsubscribe);
  await ask('Work:Echo');
  expect(seen).toEqual(['start', 'success', 'success']);
});

test("the exported listener hears every network, and a network's own only that one", async () => {
  const [first, second] = [await watched(), await watched()];
  const seen = [];
  onTestFinished(transportListener.on('start', ({ irq }) => seen.push(`all ${irq.body}`)));
  first.events.on('start', ({ irq }) => seen.push(`own ${irq.body}`));
  await first.ask('Work:Echo', 1);
  await second.ask('Work:Echo', 2);
  expect(seen).toEqual(['all 1', 'own 1', 'all 2']);
  expect(() => transportListener.on('error', () => {})).toThrow(/start, success, fail/);
});
