import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { dial, endpoint, gatewayOf } from '../../test/http/hosts.js';
import { deferred } from '../../test/network.js';
import { ByteStream } from '../index.js';
import { serve } from './index.js';

const request = (name, more = '') => `GET /Shop/${name} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;

async function connectTo(handlers, options = {}) {
  const endpoints = Object.entries(handlers).map(([name, handle]) =>
    endpoint(name, { http: { method: 'GET' } }, handle),
  );
  const server = await serve((await gatewayOf(endpoints)).gateway, options);
  onTestFinished(() => server.close({ grace: 0 }));
  return { server, peer: await dial(server.url) };
}

test('an unused connection is kept for as long as the answer says, and then closed', async () => {
  const { peer } = await connectTo({ Now: () => 1 }, { keepAliveTimeout: 1_000 });
  const began = performance.now();
  peer.socket.write(request('Now'));
  expect(await peer.closed).toMatch(/^HTTP\/1.1 200.*keep-alive: timeout=1\r\n/s);
  expect(performance.now() - began).toBeGreaterThan(1_000);
});

test('so is one that Node has answered by itself', async () => {
  const { peer } = await connectTo({ Now: () => 1 }, { keepAliveTimeout: 20 });
  peer.socket.write(request('Now', 'Expect: nothing\r\n'));
  expect(await peer.closed).toMatch(/^HTTP\/1.1 417/);
});

test('a new connection, a slow service and a pause in a download are not unused', async () => {
  async function* pausing() {
    yield 'first';
    yield await sleep(200, 'last');
  }
  const { peer } = await connectTo(
    { Now: () => 1, Slow: () => sleep(200, 'slow'), File: () => new ByteStream(pausing()) },
    { keepAliveTimeout: 20 },
  );
  await sleep(200);
  peer.socket.write(request('Now') + request('Slow'));
  peer.socket.write(request('File'));
  expect(await peer.closed).toMatch(/"slow".*first.*last\r\n0\r\n\r\n$/s);
});

test('a closing server answers the pipelined requests that have started, and starts no more', async () => {
  const [first, second, end] = [deferred(), deferred(), deferred()];
  const started = [];
  async function* held() {
    yield 'second';
    await end.promise;
  }
  const { server, peer } = await connectTo({
    First: () => (started.push(1), first.promise),
    Second: () => (started.push(2), second.promise),
    Third: () => started.push(3),
  });
  peer.socket.write(request('First') + request('Second'));
  await expect.poll(() => started).toEqual([1, 2]);
  const closing = server.close({ grace: 60_000 });
  first.resolve('first');
  await expect.poll(() => peer.received).toContain('"first"');
  second.resolve(new ByteStream(held()));
  await expect.poll(() => peer.received).toContain('second');
  peer.socket.write(request('Third'));
  await sleep(100);
  end.resolve();
  expect(await peer.closed).toMatch(
    /keep-alive.*"first".*connection: close.*second\r\n0\r\n\r\n$/s,
  );
  await closing;
  expect(started).toEqual([1, 2]);
});
