import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { startNats } from '../../../../scripts/testbed/nats.mjs';
import { dial } from '../../test/http/hosts.js';
import { aborted, boot, cell, deferred, recordingLogger, service } from '../../test/network.js';
import { nats } from '../nats/index.js';
import { createGateway, serve, toNodeHandler } from './index.js';

const POST = { method: 'POST', headers: { 'content-type': 'application/json' } };

async function serving(handler) {
  const { logger, logged } = recordingLogger();
  const server = await serve(handler, { logger });
  onTestFinished(() => server.close({ grace: 0 }));
  return { ...server, logged };
}

async function gatewayTo(handle, options = {}) {
  const { network } = await boot([cell('Work', { Run: service(handle) })]);
  return createGateway(network, { routes: ['Work:Run'], ...options });
}

test('a gateway answers on loopback, and a refusal reaches a client that is still sending', async () => {
  const { url } = await serving(await gatewayTo(({ irq }) => irq.body, { maxBodyBytes: 100 }));
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(await (await fetch(`${url}/Work/Run`, { ...POST, body: '["é"]' })).json()).toEqual(['é']);

  const sending = request(`${url}/Work/Run`, POST);
  sending.write(' '.repeat(200));
  const [response] = await once(sending, 'response');
  expect([response.statusCode, JSON.parse(await text(response)).err]).toEqual([413, 'TOO_LARGE']);
  sending.destroy();
});

test.each(['application/json', 'text/event-stream'])(
  'a client of %s that leaves cancels the handler',
  async (accept) => {
    const started = deferred();
    const server = await serving(
      await gatewayTo(({ signal }) => (started.resolve(signal), aborted(signal))),
    );
    const sending = request(`${server.url}/Work/Run`, { method: 'POST', headers: { accept } });
    sending.on('error', () => {}).end();
    const signal = await started.promise;
    expect(signal.aborted).toBe(false);
    sending.destroy();
    expect((await aborted(signal)).name).toBe('AbortError');
    await server.close();
    expect(server.logged('error')).toEqual([]);
  },
);

test('pipelined requests are answered in order, and all are cancelled when their client leaves', async () => {
  const signals = [];
  const handle = ({ irq, signal }) => irq.body.n ?? (signals.push(signal), aborted(signal));
  const client = await dial((await serving(await gatewayTo(handle))).url);
  const post = (query) => `POST /Work/Run${query} HTTP/1.1\r\nHost: a\r\n\r\n`;
  client.socket.write(post('?n=1') + post('?n=2') + post('').repeat(20));
  await expect
    .poll(() => [signals.length, client.received])
    .toEqual([20, expect.stringMatching(/"1".*"2"$/s)]);
  client.socket.destroy();
  await Promise.all(signals.map(aborted));
});

test('close lets a running request end, and cuts one that outlasts its grace', async () => {
  for (const grace of [60_000, 0]) {
    const [started, release] = [deferred(), deferred()];
    const server = await serving(
      await gatewayTo(
        ({ signal }) => (started.resolve(), Promise.race([release.promise, aborted(signal)])),
      ),
    );
    const answer = fetch(`${server.url}/Work/Run`, POST).then(
      (response) => response.json(),
      () => 'cut',
    );
    await started.promise;
    const closing = server.close({ grace });
    if (grace) release.resolve('ended');
    await closing;
    expect(await answer).toBe(grace ? 'ended' : 'cut');
  }
});

test('a handler that throws is a logged 500, and a malformed Host is a 400', async () => {
  const { url, logged } = await serving(() => Promise.reject(new Error('secret')));
  const response = await fetch(url);
  expect([response.status, await response.json()]).toEqual([500, { err: 'INTERNAL_ERROR' }]);
  const [refused] = await once(request(url, { headers: { host: 'a b' } }).end(), 'response');
  expect(refused.statusCode).toBe(400);
  expect(logged('error')).toHaveLength(1);
});

test("as middleware, it passes on the paths that are not the gateway's", async () => {
  const handle = toNodeHandler(await gatewayTo(() => 'ours'));
  const server = createServer((incoming, outgoing) =>
    handle(incoming, outgoing, () => outgoing.end('"theirs"')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const post = async (path) =>
    (await fetch(`http://127.0.0.1:${server.address().port}${path}`, POST)).json();
  expect([await post('/Work/Run'), await post('/other')]).toEqual(['ours', 'theirs']);
});

test('a service on another node is exposed only if it is published there', async () => {
  const broker = await startNats();
  onTestFinished(() => broker.close());
  const transport = nats({ servers: broker.url });
  const listen = { Open: service(() => 1), Inner: service(() => 1, { scope: 'space' }) };
  await boot([cell('Work', listen)], { transport });
  const { network } = await boot([], { transport });
  const { url } = await serving(createGateway(network, { routes: ['Work:Open', 'Work:Inner'] }));
  const statusOf = async (name) => (await fetch(`${url}/Work/${name}`, POST)).status;
  expect([await statusOf('Open'), await statusOf('Inner')]).toEqual([200, 403]);
});
