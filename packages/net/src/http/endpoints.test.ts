import { createHmac } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import {
  api,
  endpoint,
  failureOf,
  gatewayOf,
  HOSTS,
  json,
  outcome,
} from '../../test/http/hosts.js';
import { boot, cell, service } from '../../test/network.js';
import { ByteStream, defineRoute, IRS } from '../index.js';
import { createGateway } from './index.js';
import { loadPeer } from './peers.js';

const get = (path, more = {}) => ({ method: 'GET', path, ...more });
const header = ({ irq }) => irq.header;
const respond = ({ irq }) => new IRS(irq.body.header, irq.body.body);

describe.each(HOSTS)('through %s', (host) => {
  test('a contract places its route, and gives its status and headers', async () => {
    const http = {
      path: '/notes/:id',
      status: [201, 202],
      headers: ['If-Match'],
      responseHeaders: ['ETag'],
    };
    const { fetch, logged } = await api(host, [
      endpoint('Add', { request: z.looseObject({ id: z.number() }), http }, ({ irq }) => {
        const { status = 200, id } = irq.body;
        return new IRS({ status, ETag: irq.header['if-match'], location: '/日/1', x: 1 }, id);
      }),
    ]);
    const response = await fetch('/notes/7', json({}, { 'if-match': '"a"' }));
    expect(await outcome(response)).toEqual([201, 7]);
    expect([response.headers.get('etag'), response.headers.get('x')]).toEqual(['"a"', null]);
    expect(response.headers.get('location')).toBe('/%E6%97%A5/1');
    for (const status of [202, 203, 203]) {
      expect((await fetch('/notes/7', json({ status }))).status).toBe(status);
    }
    expect(logged('warn').map(({ message }) => message)).toEqual([expect.stringContaining('203')]);
  });

  test('an empty result is 204 if that is listed, and a body that 204 loses is logged', async () => {
    const { fetch, logged } = await api(host, [
      endpoint('Maybe', { http: { status: [200, 204] } }, ({ irq }) => irq.body.found),
      endpoint('Delete', { http: { status: 204 } }, () => ({ affected: 1 })),
      endpoint('Lost', { response: z.number(), http: { status: 204 } }, () => 1),
    ]);
    expect(await outcome(fetch('/Shop/Maybe', json({ found: 0 })))).toEqual([200, 0]);
    for (const name of ['Maybe', 'Delete', 'Lost']) {
      expect(await outcome(fetch(`/Shop/${name}`, json({})))).toEqual([204, undefined]);
    }
    expect(logged('warn').map(({ message }) => message)).toEqual([
      expect.stringContaining('Shop:Lost answered 204'),
    ]);
  });

  test('a redirect has its location, and HEAD has no body', async () => {
    const { fetch } = await api(host, [
      endpoint('Old', { http: get('/old', { status: 303 }) }, () => new IRS({ location: '/new' })),
      endpoint('New', { http: get('/new') }, () => 'here'),
    ]);
    const moved = await fetch('/old');
    expect([moved.status, moved.headers.get('location')]).toEqual([303, '/new']);
    const head = await fetch('/new', { method: 'HEAD' });
    expect([head.status, head.headers.get('content-length'), await head.text()]).toEqual([
      200,
      '6',
      '',
    ]);
  });

  test('declared cookies go both ways, and others neither', async () => {
    const http = { cookies: ['session', 'theme', 'old'] };
    const { fetch, logged } = await api(host, [
      endpoint('Read', { http }, ({ irq }) => irq.header.cookies),
      endpoint('Write', { http }, respond),
    ]);
    const cookie = 'session=a%20b; tracker=1';
    expect(await outcome(fetch('/Shop/Read', json({}, { cookie })))).toEqual([
      200,
      { session: 'a b' },
    ]);

    const write = (cookies) => fetch('/Shop/Write', json({ header: { cookies } }));
    const theme = { value: 'dark', maxAge: 60, httpOnly: false, secure: false };
    expect((await write({ session: 'a;b', theme, old: null })).headers.getSetCookie()).toEqual([
      'session=a%3Bb; Path=/; HttpOnly; Secure; SameSite=Lax',
      'theme=dark; Max-Age=60; Path=/; SameSite=Lax',
      'old=; Max-Age=0; Path=/; HttpOnly; Secure; SameSite=Lax',
    ]);
    const mistakes = [
      { other: 'a' },
      { old: 'x'.repeat(5000) },
      { old: { value: '', maxage: 1 } },
      { old: { value: '', sameSite: 'none', secure: false } },
    ];
    for (const cookies of mistakes)
      expect(await failureOf(write(cookies))).toBe('500 INTERNAL_ERROR');
    expect(logged('error')).toHaveLength(mistakes.length);
  });

  test('authentication is required, optional or left out', async () => {
    const endpoints = ['required', 'optional', 'none'].map((auth) =>
      endpoint(auth, { http: get(`/${auth}`, { auth }) }, ({ irq }) => irq.header.user ?? 'nobody'),
    );
    const { fetch } = await api(host, endpoints, {
      authenticate(_request, _route, { cookies: { user } }) {
        if (user === 'expired') throw new IRS({ status: 401, 'www-authenticate': 'Cookie' });
        return user !== undefined && { user };
      },
    });
    const as = async (cookie) => {
      const answers = ['/required', '/optional', '/none'].map(async (path) => {
        const response = await fetch(path, { headers: { cookie } });
        return response.ok ? response.json() : response.headers.get('www-authenticate');
      });
      return Promise.all(answers);
    };
    expect(await as('user=ann')).toEqual(['ann', 'ann', 'nobody']);
    expect(await as('')).toEqual(['Bearer', 'nobody', 'nobody']);
    expect(await as('user=expired')).toEqual(['Cookie', 'Cookie', 'nobody']);
  });

  test("an idempotency key is the caller's own", async () => {
    let requests = 0;
    const { fetch } = await api(host, [endpoint('Pay', { http: {} }, header)], {
      authenticate(request) {
        const result = JSON.parse(request.headers.get('x-verdict'));
        return result === true || { ...result, requestId: requests++ };
      },
    });
    const keyOf = async (key, result, more = {}) => {
      const headers = { 'idempotency-key': key, 'x-verdict': JSON.stringify(result), ...more };
      return (await (await fetch('/Shop/Pay', json({}, headers))).json()).idempotencyKey;
    };
    const first = await keyOf('k', { user: 1, tenant: 'a' });
    expect(await keyOf('k', { tenant: 'a', user: 1 })).toBe(first);
    expect(await keyOf('k', { caller: 1, at: 1 })).toBe(await keyOf('k', { caller: 1, at: 2 }));
    const others = [
      await keyOf('l', { user: 1, tenant: 'a' }),
      await keyOf('k', { user: 1, tenant: 'b' }),
      await keyOf('k', true, { authorization: 'a' }),
      await keyOf('k', true, { authorization: 'b' }),
      await keyOf('', { user: 1 }),
    ];
    expect(new Set([first, ...others]).size).toBe(6);
    expect(others.at(-1)).toBeUndefined();
  });

  test("a request's id is the client's if that is sound, and is on errors too", async () => {
    const Id = endpoint('Id', { http: {} }, ({ irq }) => irq.header.requestId);
    const { fetch } = await api(host, [Id], { requestId: true });
    const idsOf = async (id) => {
      const response = await fetch('/Shop/Id', json({}, { 'x-request-id': id }));
      return [await response.json(), response.headers.get('x-request-id')];
    };
    expect(await idsOf('a:1')).toEqual(['a:1', 'a:1']);
    const [inside, outside] = await idsOf('"a" b');
    expect([inside, outside]).toEqual([expect.stringMatching(/^[\da-f-]{36}$/), inside]);
    const refused = await fetch('/Shop/Id', { method: 'POST', body: 'text' });
    expect([refused.status, refused.headers.has('x-request-id')]).toEqual([415, true]);
  });

  test('the access log has each answer, with no query, and leaves out the document', async () => {
    const openapi = { title: 'Shop', version: '1', path: '/openapi.json' };
    const options = { accessLog: true, requestId: true, openapi };
    const { fetch, logged, url } = await api(host, [endpoint('Echo', { http: {} })], options);
    await fetch('/openapi.json');
    await fetch('/Shop/Echo?key=secret', json({}, { 'x-request-id': 'a' }));
    await fetch('/Shop/Echo', { method: 'POST', body: 'text', headers: { 'x-request-id': 'b' } });
    const path = new URL(`${url}/Shop/Echo`).pathname;
    const line = { method: 'POST', path, ms: expect.any(Number) };
    const answers = logged('info').filter(({ message }) => message === 'Request answered');
    expect(answers.map(({ details }) => details)).toEqual([
      [{ ...line, status: 200, requestId: 'a' }],
      [{ ...line, status: 415, requestId: 'b' }],
    ]);
  });

  test('a webhook gets the very bytes that were signed', async () => {
    const sign = (bytes) => createHmac('sha256', 'key').update(bytes).digest('hex');
    const { fetch } = await api(host, [
      endpoint('Hook', { http: { rawBody: true } }, ({ irq }) => [
        sign(irq.header.rawBody),
        irq.body,
      ]),
    ]);
    const body = '\uFEFF{ "a" : 1.0 }\r\n';
    expect(await outcome(fetch('/Shop/Hook', { ...json(), body }))).toEqual([
      200,
      [sign(body), { a: 1 }],
    ]);
  });

  test('CORS answers a preflight, and marks errors too', async () => {
    const app = 'https://app.test';
    const { fetch } = await api(
      host,
      [
        endpoint(
          'Put',
          { http: { method: 'PUT', path: '/a', responseHeaders: ['etag'] } },
          respond,
        ),
      ],
      {
        cors: { origin: [app], credentials: true },
        authenticate: (request) => request.headers.has('authorization'),
      },
    );
    const corsOf = async (origin, init) => {
      const { headers } = await fetch('/a', { ...init, headers: { origin, ...init.headers } });
      expect(headers.get('vary')).toMatch(/Origin/);
      const ours = [...headers].filter(([name]) => name.startsWith('access-control-'));
      return Object.fromEntries(ours.map(([name, value]) => [name.slice(15), value]));
    };
    const asking = {
      method: 'OPTIONS',
      headers: { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-a' },
    };
    const allowed = { 'allow-origin': app, 'allow-credentials': 'true' };
    expect(await corsOf(app, asking)).toEqual({
      ...allowed,
      'allow-methods': 'PUT',
      'allow-headers': 'x-a',
      'max-age': '600',
    });
    expect(await corsOf('https://app.test.evil.test', asking)).not.toHaveProperty('allow-origin');
    expect(await corsOf(app, json({}, {}, 'PUT'))).toMatchObject(allowed);
    const put = json({ header: { etag: '1' } }, { authorization: 'a' }, 'PUT');
    expect(await corsOf(app, put)).toEqual({ ...allowed, 'expose-headers': 'etag' });
    expect(await corsOf('null', put)).toEqual({});
  });

  test('formatError shapes every error but the declared ones', async () => {
    const errors = { 404: z.object({ missing: z.string() }) };
    const { fetch } = await api(
      host,
      [
        endpoint(
          'Find',
          { request: z.looseObject({ header: z.any() }), errors, http: {} },
          respond,
        ),
      ],
      {
        formatError: ({ status, body }) =>
          status === 400
            ? new IRS({ status: 422, 'content-type': 'application/problem+json' }, body.errs[0].src)
            : new IRS({}, { title: body.err }),
      },
    );
    const find = (status, body) => fetch('/Shop/Find', json({ header: { status }, body }));
    expect(await outcome(find(404, { missing: 'a', secret: 1 }))).toEqual([404, { missing: 'a' }]);
    expect(await outcome(find(409, { err: 'TAKEN' }))).toEqual([409, { title: 'TAKEN' }]);
    const invalid = await fetch('/Shop/Find', json([]));
    expect(invalid.headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect(await outcome(invalid)).toEqual([422, '']);
    const breach = await find(404, { other: 1 });
    expect(await outcome(breach)).toEqual([500, { title: 'INTERNAL_ERROR' }]);
    expect(breach.headers.get('x-error-id')).toMatch(/^[\da-f-]{36}$/);
    // The format throws on this one.
    expect(await outcome(find(410))).toEqual([500, { title: 'INTERNAL_ERROR' }]);
  });

  test.each([
    ['a Blob', () => new Blob(['a'])],
    ['a Response', () => new Response('a')],
    ['a web stream in a field', () => ({ file: new Response('a').body })],
    ['a ByteStream in a list', () => [new ByteStream('a')]],
    ['a generator', () => (function* () {})()],
    ['a promise in a field', () => ({ user: Promise.resolve(1) })],
    ['a function', () => () => 1],
    ['a cycle', (value = []) => (value.push(value), value)],
  ])('%s as the result is a logged 500', async (_, make) => {
    const { fetch, logged } = await api(host, [endpoint('Get', { http: get('/a') }, () => make())]);
    expect(await failureOf(fetch('/a'))).toBe('500 INTERNAL_ERROR');
    expect(logged('error')).toHaveLength(1);
  });
});

describe('text takes the type of its field', () => {
  const Tree = z.object({
    name: z.string(),
    get children() {
      return z.array(Tree);
    },
  });
  const request = z
    .object({
      n: z.number().nullable(),
      limit: z.union([z.literal('all'), z.number()]),
      at: z.date(),
      big: z.bigint(),
      tags: z.array(z.string()),
      filter: z.object({ min: z.number(), in: z.object({ ids: z.array(z.number()) }).optional() }),
      counts: z.record(z.string(), z.number()),
      trees: z.array(Tree),
    })
    .partial();
  const typesOf = ({ irq }) => ({ ...irq.body, at: irq.body.at?.getTime() });
  const ask = async (query) => {
    const { fetch } = await api(HOSTS[0], [
      endpoint('Find', { request, http: get('/a') }, typesOf),
    ]);
    return outcome(fetch(`/a?${query}`));
  };

  test.each([
    ['n=null&limit=5', { n: null, limit: 5 }],
    ['n=-1.5e3&limit=all', { n: -1500, limit: 'all' }],
    ['at=1970-01-01T01:00:01%2B01:00&big=9007199254740993', { at: 1000, big: '9007199254740993' }],
    ['tags=[1]', { tags: ['[1]'] }],
    ['tags[]=', { tags: [] }],
    ['tags[]=a&tags[]=b', { tags: ['a', 'b'] }],
    ['filter[min]=1&filter[in][ids]=2', { filter: { min: 1, in: { ids: [2] } } }],
    ['filter={"min":1}&counts[a]=2', { filter: { min: 1 }, counts: { a: 2 } }],
    ['trees=[{"name":"a","children":[]}]', { trees: [{ name: 'a', children: [] }] }],
  ])('%s', async (query, body) => expect(await ask(query)).toEqual([200, body]));

  test.each([
    'n=9007199254740993',
    'n=',
    'n=1&n=2',
    'at=2026-02-30',
    'at=2026-01-01T10:00',
    '__proto__=a',
    'counts[__proto__]=1',
    'filter={"min":1,"__proto__":{}}',
  ])('%s is refused', async (query) => expect((await ask(query))[0]).toBe(400));

  test('a schema that cannot be converted still gets its JSON', async () => {
    const request = { '~standard': { version: 1, validate: (value) => ({ value }) } };
    const openapi = { title: 'Shop', version: '1', toJsonSchema: () => expect.unreachable() };
    const { fetch, logged } = await api(HOSTS[0], [endpoint('Put', { request, http: {} })], {
      openapi,
    });
    expect(await outcome(fetch('/Shop/Put?b=2', json({ a: 1 })))).toEqual([200, { a: 1, b: '2' }]);
    expect(logged('warn')).toHaveLength(1);
  });

  test('in a union, an intersection and a named schema too', async () => {
    const Id = z.object({ id: z.number() }).meta({ id: 'Id' });
    const kinds = ['a', 'b'].map((kind) => Id.extend({ kind: z.literal(kind) }));
    for (const request of [
      z.discriminatedUnion('kind', kinds),
      Id.and(z.object({ kind: z.string() })),
    ]) {
      const { fetch } = await api(HOSTS[0], [
        endpoint('Put', { request, http: { path: '/a/:id' } }),
      ]);
      expect(await outcome(fetch('/a/7', json({ kind: 'b' })))).toEqual([
        200,
        { id: 7, kind: 'b' },
      ]);
    }
  });
});

test.each([[[{ id: 1 }]], [[1, '1']]])('a Map with the keys %j is a logged 500', async (keys) => {
  const result = new Map(keys.map((key) => [key, true]));
  const { fetch, logged } = await api(HOSTS[0], [endpoint('A', { http: {} }, () => result)]);
  expect(await failureOf(fetch('/Shop/A', json({})))).toBe('500 INTERNAL_ERROR');
  expect(logged('error')).toHaveLength(1);
});

describe('mistakes', () => {
  test.each([
    [{ http: { method: 'get' } }, /method must be one of/],
    [{ http: { path: 'a' } }, /no path/],
    [{ http: { path: '/a/:id/:id' } }, /name of its own/],
    [{ http: { path: '/a/{id}' } }, /whole segment/],
    [{ http: { path: '/a/:id.json' } }, /whole segment/],
    [{ http: { status: 404 } }, /in errors/],
    [{ http: { status: [201, 200] } }, /Put 200 first/],
    [{ http: { responseHeaders: ['Content-Type'] } }, /return a ByteStream/],
    [{ http: { auth: false } }, /auth must be/],
    [{ http: { public: true } }, /no option "public"/],
    [{ http: { method: 'GET', body: 'form' } }, /no body/],
    [{ http: { stream: 'a', rawBody: true } }, /not with rawBody/],
    [{ http: { headers: ['To'] } }, /reserved/],
    [{ errors: { 200: z.any() } }, /400 to 599/],
    [{ errors: { 404: undefined } }, /no Standard Schema/],
  ])('a contract with %j is refused', (contract, message) => {
    expect(() => defineRoute('Shop:A', contract)).toThrow(message);
  });

  test.each([
    [{ origin: '*', credentials: true }, /List the origins/],
    [{ origin: 'https://app.test/' }, /no origin/],
    [{ origin: ['app.test'] }, /no origin/],
    [{ origin: 'https://*.app.test' }, /no origin/],
    [true, /needs an origin/],
  ])('cors of %j is refused', async (cors, message) => {
    await expect(gatewayOf([], { cors })).rejects.toThrow(message);
  });

  test('a missing parser is named, with its fix', () => {
    expect(() => loadPeer('./absent', 'A:B')).toThrow(/A:B needs the package .*npm install/);
  });

  test('a gateway names all of its mistakes at once', async () => {
    const none = (more) => ({ auth: 'none', ...more });
    const making = gatewayOf(
      [
        endpoint('Guarded', { http: {} }),
        endpoint('First', { http: none({ path: '/a/:x' }) }),
        endpoint('Second', { http: none({ path: '/a/:y' }) }),
        endpoint('Upload', { request: ByteStream.schema, http: none({ path: '/b/:x' }) }),
        endpoint('Huge', { http: none({ maxBodyBytes: Infinity }) }),
      ],
      { authenticate: undefined },
    );
    await expect(making).rejects.toThrow(
      /Guarded needs auth.*\n.*First and Shop:Second.*\n.*Upload is a stream.*\n.*Huge keeps/,
    );
  });

  test('a route that states http and is not published stays out, with a warning', async () => {
    const route = defineRoute('Shop:Inner', { http: { auth: 'none' } });
    const { network, logged } = await boot([
      cell('Shop', [service(() => 1, { route, scope: 'space' })]),
    ]);
    expect(createGateway(network, { routes: ['declared'] }).matches('/Shop/Inner')).toBe(false);
    expect(logged('warn')[0].message).toMatch(/Shop:Inner.*publish/);
  });
});
