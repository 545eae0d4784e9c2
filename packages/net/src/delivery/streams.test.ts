import { AsyncLocalStorage } from 'node:async_hooks';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { boot, cell, failureOf, refusal, service } from '../../test/network.js';
import { ByteStream, defineEvent, defineRoute, IRS } from '../index.js';

test.each([
  ['text', () => 'grüße'],
  ['bytes', () => Buffer.from('grüße')],
  ['a list', () => ['grü', Buffer.from('ße')]],
  ['a Blob', () => new Blob(['grüße'])],
  ['a web stream', () => new Response('grüße').body],
  ['a Node stream', () => Readable.from(['grü', 'ße'])],
  ['another ByteStream', () => new ByteStream('grüße')],
])('a ByteStream reads %s', async (_, source) => {
  expect(await new ByteStream(source(), { size: 7 }).text()).toBe('grüße');
});

test.each([
  ['a short source', () => new ByteStream('ab', { size: 3 }).bytes(), /ended after 2/],
  ['a long source', () => new ByteStream('abcd', { size: 3 }).bytes(), /has more/],
  ['more than the limit', () => new ByteStream('abcd').bytes(3), /longer than 3/],
  ['objects', () => new ByteStream(Readable.from([{}])).bytes(), /bytes or text/],
  ['a missing file', () => new ByteStream(createReadStream('/no/such')).bytes(), /ENOENT/],
  ['no source', async () => new ByteStream({}), /takes a Node or web stream/],
  ['JSON', async () => JSON.stringify({ file: new ByteStream('') }), /whole body/],
])('a ByteStream refuses %s', async (_, read, message) => {
  await expect(read()).rejects.toThrow(message);
});

test('a second reader gets an error, and not an empty stream', async () => {
  const stream = new ByteStream('abc');
  await stream.bytes();
  await expect(stream.bytes()).rejects.toThrow(/read once/);
});

test('a source that fills one buffer again is read whole', async () => {
  function* source() {
    const buffer = Buffer.alloc(1);
    for (const letter of 'abc') yield buffer.fill(letter);
  }
  expect(await new ByteStream(source()).text()).toBe('abc');
});

test('a request that is refused releases its stream, and is not retried', async () => {
  const route = defineRoute('A:Put', { idempotent: true, retry: { attempts: 3, delay: 0 } });
  let runs = 0;
  const Put = service(() => (runs++, new IRS({ status: 503 })), { route });
  const { network, ask } = await boot([cell('A', [Put])]);
  const [first, second] = [Readable.from(['a']), Readable.from(['b'])];
  await refusal(network.call(route, new ByteStream(first)));
  await refusal(ask('A:Missing', { file: new ByteStream(second) }));
  expect([runs, first.destroyed, second.destroyed]).toEqual([1, true, true]);
});

test('a response that breaks its contract releases its stream', async () => {
  const source = Readable.from(['a']);
  const never = { '~standard': { version: 1, validate: () => ({ issues: [{ message: 'no' }] }) } };
  const route = defineRoute('A:Get', { response: never });
  const { network } = await boot([cell('A', [service(() => new ByteStream(source), { route })])]);
  expect(await failureOf(network.call(route))).toBe('500 INTERNAL_ERROR');
  expect(source.destroyed).toBe(true);
});

test("a source runs outside its reader's async context", async () => {
  const context = new AsyncLocalStorage();
  function* source() {
    yield String(context.getStore());
  }
  const { network, ask } = await boot([
    cell('A', { Get: service(() => new ByteStream(source())) }),
  ]);
  network.aroundDelivery((run) => context.run('own', run));
  expect(await context.run('reader', async () => (await ask('A:Get')).body.text())).toBe('own');
});

test("a stream holds its place in the route's concurrency limit", async () => {
  const route = defineRoute('A:Get', { concurrency: { limit: 1, queue: 0 } });
  const { network } = await boot([cell('A', [service(() => new ByteStream('a'), { route })])]);
  const first = await network.call(route);
  expect(await failureOf(network.call(route))).toBe('429 BUSY');
  await first.bytes();
  expect(await (await network.call(route)).text()).toBe('a');
});

test('an event cannot carry a stream', async () => {
  const { network } = await boot([]);
  const emitting = network.emit(defineEvent('A:Told'), { file: new ByteStream('a') });
  expect(await failureOf(emitting)).toBe('400 UNSENDABLE');
});
