import { Agent, request } from 'node:http';
import { createApplication, Injectable, Module } from '@cellwork/di';
import { expect, onTestFinished, test } from 'vitest';
import {
  dial,
  endpoint,
  failureOf,
  gatewayOf,
  json,
  listen,
  outcome,
} from '../../test/http/hosts.js';
import { aborted, cell, deferred, recordingLogger } from '../../test/network.js';
import { ByteStream, NetModule } from '../index.js';
import { Health, HttpModule, HttpServer, serve } from './index.js';

const OPEN = { auth: 'none' };
const Me = endpoint('Me', { http: { method: 'GET', path: '/me' } }, ({ irq }) => irq.header.user);

async function start(http, endpoints = [], { shutdown, ...root } = {}) {
  const cells = [
    cell(
      'Shop',
      endpoints.map(({ service }) => service),
    ),
  ];
  @Module({ ...root, imports: [NetModule.initialize({ cells, shutdown }), http] })
  class Root {}
  const { logger, logged } = recordingLogger();
  const app = await createApplication(Root, { logger });
  onTestFinished(() => app.close());
  return { app, logged, url: app.get(HttpServer).url };
}

class Users {
  nameOf = (request) => request.headers.get('authorization') === 'key' && { user: 'ann' };
}

@Module({ exports: [Users] })
class UsersModule {}

@Injectable({ deps: [Users] })
class KeyAuthenticator {
  constructor(readonly users) {}

  authenticate(request) {
    return this.users.nameOf(request);
  }
}

test('a verifier is given the token of the header Authorization, and nothing else', async () => {
  const seen = [];
  class Verifier {
    #user = 'ann';
    async verifyToken(token, route) {
      seen.push(`${token} ${route}`);
      return token === 'key' && { user: this.#user };
    }
  }
  const { url } = await start(HttpModule.initialize({ authenticate: Verifier }), [Me]);
  const ask = (authorization) =>
    outcome(fetch(`${url}/me`, { headers: authorization && { authorization } }));
  for (const right of ['Bearer key', 'token  key']) expect(await ask(right)).toEqual([200, 'ann']);
  for (const wrong of [
    undefined,
    'key',
    'Bearer',
    'Basic key',
    'Bearer key more',
    'Bearer other',
  ]) {
    expect((await ask(wrong))[0]).toBe(401);
  }
  expect(seen).toEqual(['key Shop:Me', 'key Shop:Me', 'other Shop:Me']);
});

test.each([
  ['a function', () => HttpModule.initialize({ authenticate: new Users().nameOf }), {}],
  [
    "a class, with the root's providers",
    () => HttpModule.initialize({ authenticate: KeyAuthenticator }),
    { providers: [Users] },
  ],
  [
    'a class, with imports',
    () => HttpModule.initialize({ authenticate: KeyAuthenticator, imports: [UsersModule] }),
    {},
  ],
  [
    'what a factory gives',
    () =>
      HttpModule.initializeAsync({
        imports: [UsersModule],
        deps: [Users],
        useFunc: async (users) => ({ authenticate: users.nameOf }),
      }),
    {},
  ],
])('it serves the declared routes on loopback, authenticated by %s', async (_, http, root) => {
  const { url } = await start(http(), [Me, endpoint('Inner', {})], root);
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(await outcome(fetch(`${url}/me`, { headers: { authorization: 'key' } }))).toEqual([
    200,
    'ann',
  ]);
  expect(await failureOf(fetch(`${url}/me`))).toBe('401 UNAUTHORIZED');
  expect(await failureOf(fetch(`${url}/Shop/Inner`, json({})))).toBe('404 NOT_FOUND');
});

test('mistakes stop the boot', async () => {
  const causeOf = (...args) =>
    start(...args).catch(({ cause }) => `${cause.code}: ${cause.message}`);
  const port = Number(new URL(await listen(() => {})).port);
  expect(await causeOf(HttpModule.initialize({ port }))).toMatch(/LISTEN_FAILED.*EADDRINUSE/);
  expect(await causeOf(HttpModule.initialize(), [Me])).toMatch(/Shop:Me needs authentication/);
  const probes = HttpModule.initialize({ authenticate: false, health: { liveness: '/me' } });
  expect(await causeOf(probes, [Me])).toMatch(/Two routes are at GET \/me/);
  expect(await causeOf(HttpModule.initialize({ authenticate: class {} }))).toMatch(
    /method authenticate/,
  );
  expect(() => HttpModule.initialize({ prot: 80 })).toThrow(/no option "prot"/);
});

test('a boot that fails later frees the port', async () => {
  let url;
  @Injectable({ deps: [HttpServer] })
  class Late {
    constructor(readonly server) {}

    onApplicationBootstrap() {
      url = this.server.url;
      throw new Error('late');
    }
  }
  await expect(start(HttpModule.initialize(), [], { consumers: [Late] })).rejects.toThrow('late');
  await expect(fetch(url)).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
});

test('providers add checks, whose causes go to the log once and not to the client', async () => {
  let check = () => {};
  @Injectable({ deps: [Health] })
  class Database {
    constructor(health) {
      health.addReadinessCheck('database', (signal) => check(signal));
    }
  }
  const http = HttpModule.initialize({ basePath: '/api', authenticate: () => false });
  const { url, logged } = await start(http, [], { providers: [Database] });
  const ready = () => outcome(fetch(`${url}/readyz`));
  expect(await ready()).toEqual([200, { status: 'ok', checks: { database: 'ok', network: 'ok' } }]);

  const failing = [503, { status: 'failing', checks: { database: 'failing', network: 'ok' } }];
  for (check of [() => Promise.reject(new Error('secret')), () => false, aborted]) {
    expect(await ready()).toEqual(failing);
  }
  expect(logged('warn')).toHaveLength(1);
  expect(await outcome(fetch(`${url}/livez`))).toEqual([200, { status: 'ok', checks: {} }]);
});

const closers = {
  async HttpModule(endpoints, shutdown) {
    return start(HttpModule.initialize(), endpoints, { shutdown });
  },
  async serve(endpoints, shutdown) {
    const { app, gateway } = await gatewayOf(endpoints, {}, { shutdown });
    return { app, url: (await serve(gateway)).url };
  },
};

test.each(Object.keys(closers))(
  '%s answers what it has, even an unfinished body, before the cells go',
  async (name) => {
    const [started, release] = [deferred(), deferred()];
    const { app, url } = await closers[name](
      [
        endpoint('Slow', { http: OPEN }, () => (started.resolve(), release.promise)),
        endpoint('Echo', { http: OPEN }),
      ],
      { drain: 60_000 },
    );
    const [unfinished, unused] = [await dial(url), await dial(url)];
    unfinished.socket.write(
      'POST /Shop/Echo HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 3\r\n\r\n[',
    );
    const slow = fetch(`${url}/Shop/Slow`, json({}));
    await started.promise;

    const closing = app.close();
    await unused.closed;
    await expect(dial(url)).rejects.toThrow('ECONNREFUSED');
    unfinished.socket.write('1]');
    expect(await unfinished.closed).toMatch(/^HTTP\/1.1 200 .*connection: close.*\[1]$/is);
    release.resolve('done');
    expect([(await slow).headers.get('connection'), await (await slow).json()]).toEqual([
      'close',
      'done',
    ]);
    await closing;
  },
);

test.each(Object.keys(closers))('%s gives a 503 to what outlasts the drain', async (name) => {
  const started = deferred();
  const handle = ({ signal }) => (started.resolve(), aborted(signal));
  const { app, url } = await closers[name]([endpoint('Stuck', { http: OPEN }, handle)], {
    drain: 0,
  });
  const answer = failureOf(fetch(`${url}/Shop/Stuck`, json({})));
  await started.promise;
  await app.close();
  expect(await answer).toBe('503 SHUTTING_DOWN');
});

test.each([
  ['JSON', (text) => text],
  ['a stream', (text) => new ByteStream(`"${text}"`)],
])('closing lets a slow client read a long answer of %s to its end', async (_, make) => {
  const text = 'x'.repeat(20_000_000);
  const { app, url } = await closers.serve([endpoint('Long', { http: OPEN }, () => make(text))], {
    drain: 60_000,
  });
  const [response, unused] = [await fetch(`${url}/Shop/Long`, json({})), await dial(url)];
  const closing = app.close();
  await unused.closed;
  expect((await response.json()).length).toBe(text.length);
  await closing;
});

test('clients that keep calling while the server closes are told, and never reset', async () => {
  let served = 0;
  const handle = () => void (++served === 200 && app.close());
  const { app, url } = await closers.serve([endpoint('Count', { http: OPEN }, handle)], {
    drain: 60_000,
  });
  const post = (agent) =>
    new Promise((resolve) => {
      request(`${url}/Shop/Count`, { method: 'POST', agent }, (response) =>
        response.resume().on('end', () => resolve(response.statusCode)),
      )
        .on('error', ({ code }) => resolve(code))
        .end();
    });
  const client = async () => {
    const agent = new Agent({ keepAlive: true });
    let end;
    while ((end = await post(agent)) === 204);
    return end;
  };
  const ends = await Promise.all(Array.from({ length: 10 }, client));
  expect(new Set(ends)).toEqual(new Set(['ECONNREFUSED']));
});
