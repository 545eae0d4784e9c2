import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'nats';
import { describe, expect, onTestFinished, test } from 'vitest';
import { broker, join, outcomeOf, plainClient, tally, warningsOf } from '../../test/nats/nodes.js';
import { aborted, cell, service } from '../../test/network.js';
import { IRS } from '../index.js';

const heartbeat = 200;
const work = () =>
  cell('Work', {
    Double: service(({ irq, sender }) => (sender.progress('half'), irq.body * 2)),
    Fail: service(() => new IRS({ status: 409001 }, { err: 'SOLD_OUT' })),
    Long: service(() => sleep(10 * heartbeat, 'long')),
    Wait: service(
      ({ sender, signal }) => (sender.progress(1), aborted(signal).then(() => 'stopped')),
    ),
  });

test('a plain request is answered, and an error has the headers of a NATS service', async () => {
  const server = await broker();
  await join(server, [work()]);
  for (const inboxPrefix of ['_INBOX', 'cellwork.reply.plain']) {
    const client = await plainClient(server, { inboxPrefix });
    const ask = (name, data) =>
      client.request(`cellwork.call.Work.${name}`, data, { timeout: 30_000 });
    const doubled = await ask('Double', '{"v":1,"body":4,"progress":true}');
    expect(doubled.json()).toEqual({ header: { status: 200 }, body: 8 });
    const failed = await ask('Fail', '{"v":1}');
    expect(failed.json()).toEqual({ header: { status: 409001 }, body: { err: 'SOLD_OUT' } });
    expect(failed.headers.get('Nats-Service-Error')).toBe('SOLD_OUT');
    expect(failed.headers.get('Nats-Service-Error-Code')).toBe('409');
    for (const bad of ['4', '[]', '[{"v":1}]', '{"v":1,"at":3}']) {
      expect((await ask('Double', bad)).json().body.err).toBe('UNSENDABLE');
    }
  }
});

test("NATS's own service client finds each cell, and reads its statistics", async () => {
  const server = await broker();
  await join(server, [work(), cell('a.b', { '*': service(() => 1) })], { node: 'w-1' });
  const { ask } = await join(server);
  await tally(3, () => ask('Work:Fail'));
  await ask('Work:Double', 1);
  const client = await connect({ servers: server.url });
  onTestFinished(() => client.close());
  const all = async (verb, count, ...names) => {
    const found = [];
    const services = client.services.client({
      strategy: 'count',
      maxMessages: count,
      maxWait: 30_000,
    });
    for await (const each of await services[verb](...names)) found.push(each);
    return found;
  };

  expect(await all('ping', 2)).toMatchObject([
    { type: 'io.nats.micro.v1.ping_response', name: 'Work', id: 'w-1' },
    { name: expect.stringMatching(/^a_b-\w+$/), metadata: { cell: 'a.b' } },
  ]);
  const [info] = await all('info', 1, 'Work');
  expect(info.endpoints[0]).toMatchObject({
    name: 'Double',
    subject: 'cellwork.call.Work.Double',
    queue_group: 'cellwork',
  });
  const [{ endpoints }] = await all('stats', 1, 'Work', 'w-1');
  expect(endpoints.slice(0, 2)).toMatchObject([
    { name: 'Double', num_requests: 1, num_errors: 0 },
    { name: 'Fail', num_requests: 3, num_errors: 3 },
  ]);
  expect(endpoints[0].processing_time).toBeGreaterThan(0);
});

const responding = (allowed) => `authorization { users: [
  { user: w, password: p, permissions: { subscribe: "cellwork.>", allow_responses: ${allowed} } }
  { user: c, password: p }
] }`;
const exporting = (type, ...subjects) => `accounts {
  A: { users: [{ user: w, password: p }], exports: [${subjects.map((subject) => `{ service: "${subject}", response_type: ${type} }`)}] }
  B: { users: [{ user: c, password: p }], imports: [${subjects.map((subject) => `{ service: { account: A, subject: "${subject}" } }`)}] }
}`;
const CALLS = 'cellwork.call.Work.*';

describe.each([
  ['allow_responses', responding('true'), { long: true }],
  [
    'allow_responses without a limit',
    responding('{ max: -1 }'),
    { long: true, progress: true, cancel: true },
  ],
  ['an export with one response', exporting('singleton', CALLS), {}],
  ['an export of calls', exporting('stream', CALLS), { long: true, progress: true }],
  [
    'an export of calls and cancellations',
    exporting('stream', CALLS, 'cellwork.cancel.Work'),
    { long: true, progress: true, cancel: true },
  ],
])('under %s', (name, config, can) => {
  test(`calls work: ${Object.keys(can).join(', ') || 'short ones'}`, async () => {
    const server = await broker(config);
    const replica = () => join(server, [work()], { user: 'w', pass: 'p', heartbeat });
    const callees = [await replica(), await replica()];
    const { ask } = await join(server, [], { user: 'c', pass: 'p', heartbeat });
    expect(await tally(100, () => ask('Work:Double', 1))).toEqual({ 2: 100 });
    if (can.long) expect(await outcomeOf(ask('Work:Long'))).toBe('long');
    if (can.progress || name === 'allow_responses') {
      const values = [];
      expect(await outcomeOf(ask('Work:Double', 2, { onProgress: (it) => values.push(it) }))).toBe(
        4,
      );
      expect(values).toEqual(can.progress ? ['half'] : []);
    }
    if (can.cancel) {
      const controller = new AbortController();
      const options = {
        signal: controller.signal,
        waitOnCancel: true,
        onProgress: () => controller.abort(),
      };
      expect(await outcomeOf(ask('Work:Wait', {}, options))).toBe('stopped');
    }
    expect(callees.flatMap(warningsOf)).toEqual([]);
  });
});
