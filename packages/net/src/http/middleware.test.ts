import { once } from 'node:events';
import { createServer } from 'node:http';
import { createApplication, Module } from '@cellwork/di';
import { expect, onTestFinished, test } from 'vitest';
import { endpoint } from '../../test/http/hosts.js';
import { cell, deferred, recordingLogger } from '../../test/network.js';
import { IRS, NetModule } from '../index.js';
import { HttpModule, HttpServer } from './index.js';

async function start(options, answer = () => 'hello') {
  const { service } = endpoint(
    'Hi',
    { http: { method: 'GET', path: '/hi', auth: 'none' } },
    answer,
  );
  const net = NetModule.initialize({ cells: [cell('Shop', [service])], ambient: false });
  @Module({ imports: [net, HttpModule.initialize(options)] })
  class Root {}
  const { logger } = recordingLogger();
  const app = await createApplication(Root, { logger });
  onTestFinished(() => app.close());
  return { app, server: app.get(HttpServer) };
}

test('middleware runs in order before routing, and may answer or rewrite', async () => {
  const { server } = await start({
    middleware: [
      (_request, response, next) => (response.setHeader('x-frame-options', 'DENY'), next()),
      (request, response, next) => (request.url === '/own' ? response.end('own') : next()),
      async (request, _response, next) => (
        (request.url = request.url.replace('/old', '/hi')),
        next()
      ),
    ],
  });
  for (const [path, status, text] of [
    ['/old', 200, '"hello"'],
    ['/own', 200, 'own'],
    ['/none', 404, '{"err":"NOT_FOUND"}'],
  ]) {
    const response = await fetch(server.url + path);
    const got = [response.status, await response.text(), response.headers.get('x-frame-options')];
    expect(got).toEqual([status, text, 'DENY']);
  }
});

const forbidden = new IRS({ status: 403 }, { err: 'NO' });

test.each([
  ['passes an IRS', (_request, _response, next) => next(forbidden), 403],
  ['rejects with an IRS', () => Promise.reject(forbidden), 403],
  ['throws', () => JSON.parse('{'), 500],
  ['rejects with nothing', () => Promise.reject(), 500],
])('a request goes no further than middleware that %s', async (_how, guard, status) => {
  let calls = 0;
  const { server } = await start({ middleware: [guard] }, () => ++calls);
  expect([(await fetch(`${server.url}/hi`)).status, calls]).toEqual([status, 0]);
});

test('one server passes from application to application, and no answer is lost', async () => {
  const [arrived, release] = [deferred(), deferred()];
  const old = await start({ listen: false }, () => (arrived.resolve(), release.promise));
  expect(() => old.server.url).toThrow('"listen" is false');
  let current = old;
  const server = createServer((request, response) => current.server.handler(request, response));
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const get = async () => (await fetch(`http://127.0.0.1:${server.address().port}/hi`)).json();

  const slow = get();
  await arrived.promise;
  current = await start({ listen: false }, () => 'new');
  const closed = old.app.close();
  expect(await get()).toBe('new');
  release.resolve('old');
  expect(await slow).toBe('old');
  await closed;
});
