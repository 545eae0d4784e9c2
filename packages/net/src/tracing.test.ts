import { tracingChannel } from 'node:diagnostics_channel';
import { expect, onTestFinished, test, vi } from 'vitest';
import { boot, cell, listener, refusal, service } from '../test/network.js';
import { defineEvent, IRQ, IRS } from './index.js';

const Done = defineEvent('Work:Done');
const work = () =>
  cell(
    'Work',
    {
      Outer: service(async ({ sender }) => {
        await sender.send(new IRQ({ to: 'Work:Inner' })).catch(() => {});
        await sender.emit(Done, {}, { wait: true });
      }),
      Inner: service(() => new IRS({ status: 409 })),
    },
    { listeners: [listener('Hears', Done, () => {})] },
  );

function subscribe(kind, subscribers) {
  const channel = tracingChannel(`cellwork.net.${kind}`);
  channel.subscribe(subscribers);
  onTestFinished(() => void channel.unsubscribe(subscribers));
}

test("a subscriber's traceparent is the parent of all that follows", async () => {
  const spans = [];
  for (const kind of ['send', 'handle']) {
    subscribe(kind, {
      start(message) {
        message.parent = message.traceparent;
        message.traceparent = `${kind} ${message.name}`;
      },
      asyncEnd: ({ traceparent, parent, irs }) => spans.push([traceparent, parent, irs.status]),
    });
  }
  const { ask } = await boot([work()]);
  await ask('Work:Outer');
  expect(spans).toEqual([
    ['handle Work:Inner', 'send Work:Inner', 409],
    ['send Work:Inner', 'handle Work:Outer', 409],
    ['handle Work:Hears', 'handle Work:Outer', 200],
    ['handle Work:Outer', 'send Work:Outer', 200],
    ['send Work:Outer', undefined, 200],
  ]);
});

test('an error response is an error on the channel', async () => {
  const errors = [];
  subscribe('send', { error: ({ error }) => errors.push(error) });
  const { ask } = await boot([work()]);
  expect([await refusal(ask('Work:Gone'))]).toEqual(errors);
});

test('with no subscriber, no channel is entered', async () => {
  const prototype = Object.getPrototypeOf(tracingChannel('cellwork.net.send'));
  const entered = vi.spyOn(prototype, 'tracePromise');
  onTestFinished(() => entered.mockRestore());
  const { ask } = await boot([work()]);
  await ask('Work:Outer');
  expect(entered).not.toHaveBeenCalled();
  subscribe('send', { start() {} });
  await ask('Work:Outer');
  expect(entered).toHaveBeenCalledTimes(2);
});
