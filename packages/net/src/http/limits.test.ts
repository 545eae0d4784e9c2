import { fork } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { dial, endpoint, failureOf, gatewayOf, json, outcome } from '../../test/http/hosts.js';
import { serve } from './index.js';

const MIB = 2 ** 20;
const head = (name, more) => `POST /A/${name} HTTP/1.1\r\nHost: a\r\n${more}\r\n\r\n`;
const JSON_TYPE = 'Content-Type: application/json';
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=b' };
let server;

/** A server in a process that dies past 48 MB of heap. */
async function capped(options = {}) {
  const child = fork(
    new URL('../../test/http/capped-server.mjs', import.meta.url),
    [JSON.stringify(options)],
    {
      execArgv: ['--max-old-space-size=48', '--max-semi-space-size=4'],
    },
  );
  const [url] = await once(child, 'message');
  const state = async () => (child.send('state'), (await once(child, 'message'))[0]);
  server = { url, child, state };
  return server;
}

// Whatever a test has thrown at it, the server still answers, and buffers have not made up for the heap.
afterEach(async () => {
  if (!server) return;
  const { url, child, state } = server;
  server = undefined;
  try {
    expect((await state()).megabytes).toBeLessThan(200);
    expect(await outcome(fetch(`${url}/A/Json`, json({})))).toEqual([200, 'ok']);
  } finally {
    child.kill();
  }
});

/** Sends as fast as the server reads, until it answers. */
async function pour(url, headers, chunks) {
  const sending = request(url, { method: 'POST', headers }).on('error', () => {});
  Readable.from(chunks, { objectMode: false }).pipe(sending);
  const [response] = await once(sending, 'response');
  const body = await text(response);
  sending.destroy();
  return [response.statusCode, JSON.parse(body).err ?? JSON.parse(body)];
}

function* repeat(first, piece, times, last = '') {
  yield first;
  for (let at = 0; at < times; at++) yield piece;
  yield last;
}

test('too much of anything is refused', async () => {
  const { url } = await capped();
  const headers = await dial(url);
  headers.socket.write(head('Json', `X-Long: ${'a'.repeat(16 * 1024)}`));
  expect(await headers.closed).toMatch(/^HTTP\/1.1 431/);

  const stated = await dial(url);
  stated.socket.write(head('Json', `${JSON_TYPE}\r\nContent-Length: ${2 ** 40}`));
  await expect.poll(() => stated.received).toMatch(/^HTTP\/1.1 413/);

  const big = Buffer.alloc(MIB, 'a');
  const part = '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\n\r\n';
  for (const [name, type, chunks] of [
    ['Json', json().headers, repeat('"', big, Infinity)],
    ['Form', { 'content-type': 'application/x-www-form-urlencoded' }, ['a&'.repeat(500_000)]],
    ['Parts', MULTIPART, [part.repeat(15_000)]],
    ['Parts', MULTIPART, ['--b\r\n'.repeat(200_000)]],
    ['File', MULTIPART, repeat('', part.repeat(1_000), Infinity)],
    ['File', MULTIPART, repeat('--b\r\nX-Long: ', big, Infinity)],
    ['File', MULTIPART, repeat('', big, Infinity)],
  ]) {
    expect(await pour(`${url}/A/${name}`, type, chunks)).toEqual([413, 'TOO_LARGE']);
  }
  const field = (name) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n`;
  const late = repeat(`${field('file')}a\r\n${field('late')}`, big, Infinity);
  expect(await pour(`${url}/A/File`, MULTIPART, late)).toEqual([400, 'INVALID_BODY']);
  const deep = ['['.repeat(200_000), ']'.repeat(200_000)];
  expect(await pour(`${url}/A/Json`, json().headers, deep)).toEqual([400, 'INVALID_BODY']);
});

test('a body in single bytes takes no more memory than its size', async () => {
  const { url } = await capped();
  const { socket, closed } = await dial(url);
  socket.write(head('Json', `${JSON_TYPE}\r\nTransfer-Encoding: chunked\r\nConnection: close`));
  socket.write(`${'1\r\n \r\n'.repeat(400_000)}1\r\n1\r\n0\r\n\r\n`);
  expect(await closed).toMatch(/"ok"$/);
});

test.each([
  ['Json', JSON_TYPE, ''],
  [
    'File',
    `Content-Type: ${MULTIPART['content-type']}`,
    '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\n',
  ],
])('unfinished bodies for %s share a budget, and give it back', async (name, type, opening) => {
  const { url, state } = await capped({ maxPendingBytes: 16 * MIB });
  const almost = Buffer.from(opening.padEnd(MIB - 1));
  const clients = [];
  for (let at = 0; at < 200; at++) {
    const client = await dial(url);
    client.socket.write(head(name, `${type}\r\nContent-Length: ${MIB}`));
    await new Promise((resolve) => client.socket.write(almost, resolve));
    clients.push(client);
  }
  const refused = () => clients.filter(({ received }) => received.startsWith('HTTP/1.1 429'));
  await expect.poll(() => refused().length).toBeGreaterThanOrEqual(200 - 16);
  for (const { socket } of clients) socket.destroy();
  await expect.poll(async () => (await state()).connections).toBe(0);
  const whole = () => outcome(fetch(`${url}/A/Json`, json('x'.repeat(MIB - 2))));
  expect(await Promise.all([whole(), whole()])).toEqual([
    [200, 'ok'],
    [200, 'ok'],
  ]);
});

test('a stream far past the cap passes, alone or as a part', async () => {
  const { url } = await capped();
  const piece = Buffer.alloc(MIB, 'a');
  const opening = '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n';
  expect(await pour(`${url}/A/Upload`, {}, repeat('', piece, 200))).toEqual([200, 200 * MIB]);
  const parts = repeat(opening, piece, 200, '\r\n--b--');
  expect(await pour(`${url}/A/File`, MULTIPART, parts)).toEqual([200, 200 * MIB]);
});

test('a client that is slow to send, or does not read, is cut off', async () => {
  const { url, state } = await capped({ clientTimeout: 1_000 });
  const [silent, headers, body, download, long] = await Promise.all(
    Array.from({ length: 5 }, () => dial(url)),
  );
  headers.socket.write('POST /A/Json HTTP/1.1\r\n');
  body.socket.write(head('Json', `${JSON_TYPE}\r\nContent-Length: 100000`));
  const drip = setInterval(() => (headers.socket.write('A: b\r\n'), body.socket.write(' ')), 50);
  onTestFinished(() => clearInterval(drip));
  download.socket.pause().write(head('Download', 'Content-Length: 0'));
  long.socket.pause().write(head('Long', 'Content-Length: 0'));

  expect(await headers.closed).toMatch(/^HTTP\/1.1 408/);
  expect(await body.closed).toMatch(/^HTTP\/1.1 408.*REQUEST_TIMEOUT/s);
  await silent.closed;
  await expect.poll(async () => (await state()).connections).toBe(0);
});

/** Starts a request whose body of 16 bytes ends only when `finish` is called. */
function withLateBody(gateway) {
  let stream;
  const body = new ReadableStream({ start: (controller) => (stream = controller) });
  stream.enqueue(Buffer.from('"a'.padEnd(15)));
  const init = { ...json(), body, duplex: 'half' };
  const answer = gateway(new Request('http://gateway.test/Shop/Echo', init));
  return { answer, finish: () => (stream.enqueue(Buffer.from('"')), stream.close()) };
}

test.each([
  [299_000, 200],
  [301_000, 408],
])('by default, a body that takes %i ms gets %i', async (ms, status) => {
  const { gateway } = await gatewayOf([endpoint('Echo', { http: {} })]);
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { answer, finish } = withLateBody(gateway);
  await vi.advanceTimersByTimeAsync(ms);
  if (status === 200) finish();
  expect((await answer).status).toBe(status);
});

test('a small maxBodyBytes does not limit how many bodies arrive at once', async () => {
  const { gateway } = await gatewayOf([endpoint('Echo', { http: {} })], { maxBodyBytes: 16 });
  const calls = Array.from({ length: 200 }, () => withLateBody(gateway));
  await new Promise(setImmediate);
  for (const { finish } of calls) finish();
  for (const { answer } of calls) expect((await answer).status).toBe(200);
});

test('a slow service is not taken for a slow client', async () => {
  const handle = () => new Promise((resolve) => setTimeout(resolve, 2_500, 'late'));
  const { gateway } = await gatewayOf([endpoint('Slow', { http: {} }, handle)], {
    clientTimeout: 1_000,
  });
  const { url } = await serve(gateway);
  expect(await outcome(fetch(`${url}/Shop/Slow`, json({})))).toEqual([200, 'late']);
});

test('connections past maxConnections are closed', async () => {
  const { url } = await serve((await gatewayOf([])).gateway, { maxConnections: 1 });
  const first = await dial(url);
  expect(await (await dial(url)).closed).toBe('');
  first.socket.destroy();
  await expect.poll(() => failureOf(fetch(url)).catch(String)).toBe('404 NOT_FOUND');
});
