import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { failureOf, host, OWN_HOSTS } from '../../test/http/hosts.js';
import { boot, cell, service } from '../../test/network.js';
import { defineRoute, IRS } from '../index.js';
import { createGateway } from './index.js';

const Find = defineRoute('Shop:Find', {
  request: z.object({
    id: z.number(),
    code: z.string().optional(),
    sold: z.boolean().optional(),
    sizes: z.array(z.number()).optional(),
  }),
});
const listen = {
  Echo: service(({ irq }) => irq.body),
  Header: service(({ irq, context }) => ({ ...irq.header, via: context.via })),
  Respond: service(({ irq }) => new IRS(irq.body.header, irq.body.body)),
  Crash: service(() => Promise.reject(new Error('the password is hunter2'))),
  Rich: service(() => [new Date(0), 2n ** 70n, Buffer.from('hi'), new Map([['a', new Set([1])]])]),
  Find: service(({ irq }) => irq.body, { route: Find }),
  TimeLeft: service(({ context }) => context.timeLeft()),
  Steps: service(({ sender, irq }) => (sender.progress('a\nb'), new IRS(irq.body, 'end'))),
};
const JSON_TYPE = { 'content-type': 'application/json' };

async function openOn(name, options = {}) {
  const hidden = { Unlisted: service(() => 1), Inner: service(() => 1, { scope: 'space' }) };
  const { network, logged } = await boot([cell('Shop', { ...listen, ...hidden })]);
  const routes = Object.keys(listen).map((name) => `Shop:${name}`);
  const gateway = createGateway(network, { routes, ...options });
  const { fetch } = await host(name, gateway);
  const postRaw = (name, body, headers) =>
    fetch(`/Shop/${name}`, {
      method: 'POST',
      body,
      headers: { ...JSON_TYPE, ...headers },
      duplex: 'half',
    });
  const post = (name, body?, headers?) => postRaw(name, JSON.stringify(body), headers);
  return { fetch, post, postRaw, logged };
}

const bodyOf = async (responding) => (await responding).json();

describe.each(OWN_HOSTS)('routes, through %s', (name) => {
  const open = (options?) => openOn(name, options);

  test('only what is listed is there, and only by its method', async () => {
    const { post, fetch } = await open();
    expect(await bodyOf(post('Echo', [1]))).toEqual([1]);
    expect(await bodyOf(post('Echo'))).toEqual({});
    for (const name of ['Unlisted', 'Inner', 'Echo/x', '%zz']) {
      expect(await failureOf(post(name))).toBe('404 NOT_FOUND');
    }
    const response = await fetch('/Shop/Echo');
    expect([response.status, response.headers.get('allow')]).toEqual([405, 'POST']);
  });

  test.each([
    [{ routes: ['Shop:Inner'] }, /scope is space/],
    [{ routes: ['Shop:Gone'] }, /no service/],
    [{ routes: ['Shop:Echo', { route: Find, path: '/Shop/Echo' }] }, /Two routes/],
    [{ routes: [{ route: Find, method: 'get' }] }, /method/],
    [{ routes: [{ route: Find, path: 'items' }] }, /no path/],
    [{ routes: [undefined] }, /Cell:Name/],
    [{ auth: () => false }, /no option "auth"/],
    [{ routes: undefined }, /"routes"/],
    [{ headers: ['Referer'] }, /reserved/],
    [{ maxBodyBytes: '1mb' }, /maxBodyBytes/],
  ])('a mistake is refused at once (%#)', async (options, message) => {
    await expect(open(options)).rejects.toThrow(message);
  });

  test("parameters take the contract's types, and the path wins", async () => {
    const { fetch } = await open({
      basePath: '/api',
      routes: [
        { route: Find, method: 'GET', path: '/items/:id' },
        { route: Find, method: 'PUT', path: '/items/:id' },
        { route: 'Shop:Echo', method: 'GET', path: '/items/new' },
      ],
    });
    const found = await bodyOf(fetch('/api/items/7?id=8&code=007&sold=true&sizes=1'));
    expect(found).toEqual({ id: 7, code: '007', sold: true, sizes: [1] });
    const put = { method: 'PUT', headers: JSON_TYPE, body: '{"id":9,"code":"body"}' };
    expect(await bodyOf(fetch('/api/items/7?code=query', put))).toEqual({ id: 7, code: 'body' });
    expect(await bodyOf(fetch('/api/items/new?a=1&a=%C3%A9'))).toEqual({ a: ['1', 'é'] });
    expect((await bodyOf(fetch('/api/items/seven'))).errs).toMatchObject([{ src: 'id' }]);
  });

  test("a call has the gateway's time-out", async () => {
    const { post } = await open({ timeout: 60_000 });
    expect(await bodyOf(post('TimeLeft'))).toBeLessThanOrEqual(60_000);
  });
});

describe.each(OWN_HOSTS)('admission, through %s', (name) => {
  const open = (options?) => openOn(name, options);

  test('only listed headers and a sound trace come in', async () => {
    const { post } = await open({ headers: ['Accept-Language'] });
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    const sent = { referer: 'Shop:Echo', to: 'Shop:Inner', cookie: 'c', 'accept-language': 'de' };
    const arrived = { to: 'Shop:Header', via: 'http', 'accept-language': 'de' };
    expect(await bodyOf(post('Header', {}, { ...sent, traceparent }))).toEqual({
      ...arrived,
      traceparent,
    });
    expect(await bodyOf(post('Header', {}, { ...sent, traceparent: 'junk' }))).toEqual(arrived);
  });

  const IDS = `${'a'.repeat(32)}-${'b'.repeat(16)}`;
  test.each([
    [`01-${IDS}-03-more`, `00-${IDS}-01`],
    [`00-${IDS}-01-more`, undefined],
    [`ff-${IDS}-01`, undefined],
  ])('the traceparent %s comes in as %s', async (traceparent, expected) => {
    const { post } = await open();
    expect((await bodyOf(post('Header', {}, { traceparent }))).traceparent).toBe(expected);
  });

  test('a long tracestate loses its long entries, and then its last ones', async () => {
    const { post } = await open();
    const entries = Array.from({ length: 9 }, (_, at) => `v${at}=${'x'.repeat(97)}`);
    const tracestate = [`long=${'x'.repeat(130)}`, ...entries].join(', ');
    const header = await bodyOf(post('Header', {}, { traceparent: `00-${IDS}-01`, tracestate }));
    expect(header.tracestate).toBe(entries.slice(0, 5).join());
  });

  test('authenticate gets a real Request, and may read a copy of its body', async () => {
    let seen;
    const { post } = await open({
      async authenticate(request) {
        const copy = new Request(request.clone());
        seen = [request instanceof Request, request.signal.aborted, copy.url, await copy.text()];
        return true;
      },
    });
    expect(await bodyOf(post('Echo?a=1', { b: 2 }))).toEqual({ a: '1', b: 2 });
    expect(seen).toEqual([true, false, expect.stringMatching(/\/Shop\/Echo\?a=1$/), '{"b":2}']);
  });

  test('authenticate adds to the header, and cannot set what is reserved', async () => {
    const authenticate = async (request, route) => ({
      user: `${request.headers.get('authorization')} at ${route}`,
      referer: 'Shop:Echo',
      to: 'Shop:Inner',
    });
    const { post } = await open({ authenticate });
    expect(await bodyOf(post('Header', {}, { authorization: 'ann' }))).toEqual({
      user: 'ann at Shop:Header',
      to: 'Shop:Header',
      via: 'http',
    });
  });

  test.each([
    [200, () => true],
    [401, () => false],
    [401, () => undefined],
    [401, () => 'denied'],
    [403, () => new IRS({ status: 403 })],
    [403, () => Promise.reject(new IRS({ status: 403 }))],
    [302, () => new Response(null, { status: 302 })],
    [500, () => Promise.reject(new Error('down'))],
    [500, () => new Error('returned by mistake')],
    [401, () => []],
  ])('the answer is %i where authenticate is %s', async (status, authenticate) => {
    const { post } = await open({
      authenticate,
      routes: ['Shop:Echo', { route: 'Shop:Header', public: true }],
    });
    expect([(await post('Echo')).status, (await post('Header')).status]).toEqual([status, 200]);
  });
});

describe.each(OWN_HOSTS)('bodies, through %s', (name) => {
  const open = (options?) => openOn(name, options);

  test('JSON is read however it was saved', async () => {
    const { postRaw } = await open();
    const text = '\uFEFF{\r\n"a": "é"\r\n}\r\n';
    const utf16 = () => Buffer.from(text, 'utf16le');
    for (const saved of [text, utf16(), utf16().swap16()]) {
      expect(await bodyOf(postRaw('Echo', saved))).toEqual({ a: 'é' });
    }
  });

  test.each([
    ['400 INVALID_BODY', '{', {}],
    ['400 INVALID_BODY', Buffer.from([0x22, 0xe9, 0x22]), {}],
    ['400 INVALID_BODY', '{"a":[{"__proto__":{}}]}', {}],
    ['400 INVALID_BODY', '['.repeat(100_000) + ']'.repeat(100_000), {}],
    ['415 UNSUPPORTED_MEDIA_TYPE', '{}', { 'content-type': 'text/plain' }],
    [
      '415 UNSUPPORTED_MEDIA_TYPE',
      '',
      { 'content-type': 'text/plain', origin: 'http://other.test' },
    ],
    ['415 UNSUPPORTED_MEDIA_TYPE', '{}', { 'content-encoding': 'gzip' }],
    ['413 TOO_LARGE', `"${'x'.repeat(2 ** 20)}"`, {}],
  ])('a bad one is a %s (%#)', async (failure, body, headers) => {
    const { postRaw } = await open();
    expect(await failureOf(postRaw('Echo', body, headers))).toBe(failure);
  });

  test('the limits are exact, and stop an endless body', async () => {
    const { postRaw } = await open({ maxBodyBytes: 8, maxBodyDepth: 2 });
    const statuses = [];
    for (const body of ['[[1234]]', '[[12345]]', '[[[]]]'])
      statuses.push((await postRaw('Echo', body)).status);
    expect(statuses).toEqual([200, 413, 400]);
    const endless = new ReadableStream({
      pull: async (stream) => stream.enqueue(await setImmediate(Buffer.from(' '))),
    });
    expect(await failureOf(postRaw('Echo', endless))).toBe('413 TOO_LARGE');
  });
});

describe.each(OWN_HOSTS)('responses, through %s', (name) => {
  const open = (options?) => openOn(name, options);

  test.each([
    [200, undefined, 204, null],
    [201, 'b', 201, null],
    [204, 'b', 204, null],
    [102, 'b', 200, null],
    [400012, 'b', 400, '400012'],
  ])('a %i with the body %j is a %i', async (status, body, http, extended) => {
    const { post } = await open();
    const response = await post('Respond', { header: { status }, body });
    expect([response.status, response.headers.get('x-extended-status')]).toEqual([http, extended]);
    expect(await response.text()).toBe(http === 204 ? '' : '"b"');
  });

  test('a crash shows its id and nothing else', async () => {
    const { post, logged } = await open();
    const response = await post('Crash');
    expect([response.status, await response.text()]).toEqual([500, '{"err":"INTERNAL_ERROR"}']);
    expect(logged('error')[0].message).toContain(`error id ${response.headers.get('x-error-id')}`);
  });

  test('only listed headers go out, and one that is no header is a 500', async () => {
    const { post } = await open({ responseHeaders: ['location'] });
    const { headers } = await post('Respond', { header: { location: '/a', secret: 's' } });
    expect([headers.get('location'), headers.get('secret')]).toEqual(['/a', null]);
    for (const status of [200, 400]) {
      const header = { status, location: '/a\r\nset-cookie: b' };
      expect(await failureOf(post('Respond', { header }))).toBe('500 INTERNAL_ERROR');
    }
  });

  test('a header keeps its Latin-1 beside any body', async () => {
    const { post } = await open({ responseHeaders: ['x-name'] });
    for (const body of ['plain', '日本']) {
      const response = await post('Respond', { header: { 'x-name': 'René' }, body });
      expect([response.headers.get('x-name'), await response.json()]).toEqual(['René', body]);
    }
  });

  test.each([
    ['text/event-stream', /event-stream/],
    ['application/json, text/event-stream', /event-stream/],
    ['text/event-stream;q=0', /json/],
    ['application/json, text/event-stream; q=0.5', /json/],
    ['*/*', /json/],
  ])('Accept: %s gets %s', async (accept, type) => {
    const { post } = await open();
    expect((await post('Echo', {}, { accept })).headers.get('content-type')).toMatch(type);
  });

  test('what JSON lacks is written as text', async () => {
    const { post } = await open();
    expect(await bodyOf(post('Rich'))).toEqual([
      '1970-01-01T00:00:00.000Z',
      '1180591620717411303424',
      'aGk=',
      { a: [1] },
    ]);
  });

  test('a client that accepts events gets progress, and then the outcome', async () => {
    const { post } = await open();
    const events = async (status) =>
      (await post('Steps', { status }, { accept: 'text/event-stream' })).text();
    const progress = ':\n\nevent: progress\ndata: "a\\nb"\n\n';
    expect(await events(200)).toBe(`${progress}event: result\ndata: "end"\n\n`);
    expect(await events(409)).toBe(
      `${progress}event: error\ndata: {"status":409,"body":"end"}\n\n`,
    );
  });
});
