import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fastifyCompress from '@fastify/compress';
import { getRequestListener } from '@hono/node-server';
import compression from 'compression';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { compress } from 'hono/compress';
import { setCookie } from 'hono/cookie';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import {
  endpoint,
  failureOf,
  gatewayOf,
  json,
  listen,
  listenFastify,
  listenHono,
  outcome,
} from '../../../test/http/hosts.js';
import { aborted } from '../../../test/network.js';
import { IRS } from '../../index.js';
import { toFastifyPlugin, toHonoMiddleware, toNodeHandler } from '../index.js';

const LONG = 'x'.repeat(5_000);

const open = (options = {}) =>
  gatewayOf(
    [
      endpoint('Echo', { http: { path: '/echo' } }),
      endpoint('Form', {
        request: z.object({ n: z.number() }),
        http: { path: '/form', body: 'form' },
      }),
      endpoint(
        'Hook',
        { http: { path: '/hook', rawBody: true } },
        ({ irq }) => `${Buffer.from(irq.header.rawBody)}`,
      ),
      endpoint(
        'Me',
        { http: { method: 'GET', path: '/me', cookies: ['ours'] } },
        ({ irq }) => new IRS({ cookies: { ours: '1' } }, [irq.header.user, LONG]),
      ),
      endpoint(
        'Watch',
        { progress: z.number(), http: { method: 'GET', path: '/watch' } },
        ({ sender, signal }) => (sender.progress(1), aborted(signal)),
      ),
    ],
    { openapi: { title: 'Shop', version: '1', path: '/openapi.json' }, ...options },
  );

// Each has a prefix with a parameter, compression, a guard, a cookie and a route of its own.
const frameworks = {
  Express: {
    userOf: (request) => request.user,
    mount(gateway) {
      const app = express().use(compression(), express.json(), (request, response, next) => {
        if (request.headers['x-deny']) return response.sendStatus(418);
        request.user = 'ann';
        response.cookie('theirs', '1').vary('X-Theirs');
        next();
      });
      app.use('/t/:tenant', toNodeHandler(gateway));
      return listen(app.post('/t/a/own', (request, response) => response.json(request.body)));
    },
  },
  Fastify: {
    userOf: (request) => request.user,
    async mount(gateway) {
      const app = Fastify();
      await app.register(fastifyCompress);
      app.addHook('onRequest', async (request, reply) => {
        if (request.headers['x-deny']) return reply.code(418).send();
        request.user = 'ann';
        reply.header('set-cookie', 'theirs=1').header('vary', 'X-Theirs');
      });
      app.register(toFastifyPlugin(gateway), { prefix: '/t/:tenant' });
      return listenFastify(app.post('/t/a/own', (request) => request.body));
    },
  },
  Hono: {
    userOf: (context) => context.get('user'),
    mount(gateway) {
      const app = new Hono().use(compress(), async (context, next) => {
        if (context.req.header('x-deny')) return context.body(null, 418);
        if (context.req.method === 'POST') await context.req.text();
        context.set('user', 'ann');
        setCookie(context, 'theirs', '1');
        context.header('vary', 'X-Theirs');
        await next();
      });
      app.use('/t/:tenant/*', toHonoMiddleware(gateway));
      return listenHono(
        app.post('/t/a/own', async (context) => context.json(await context.req.json())),
      );
    },
  },
};

describe.each(Object.entries(frameworks))('in %s', (_, { mount, userOf }) => {
  async function mounted() {
    const { gateway } = await open({
      authenticate: (_request, _route, { native }) => ({ user: userOf(native) }),
      cors: { origin: 'https://app.test' },
    });
    return `${await mount(gateway)}/t/a`;
  }

  test('middleware works before and after the gateway', async () => {
    const url = await mounted();
    const response = await fetch(`${url}/me`, { headers: { 'accept-encoding': 'gzip' } });
    expect(await response.json()).toEqual(['ann', LONG]);
    const { headers } = response;
    expect(headers.get('content-encoding')).toBe('gzip');
    expect(headers.getSetCookie().map((cookie) => cookie.split(';')[0])).toEqual([
      'theirs=1',
      'ours=1',
    ]);
    expect(headers.get('vary')).toMatch(/X-Theirs.*Origin/);
    expect((await fetch(`${url}/me`, { headers: { 'x-deny': '1' } })).status).toBe(418);
  });

  test("bodies reach the gateway, and the host's own routes", async () => {
    const url = await mounted();
    for (const path of ['/echo', '/own']) {
      expect(await outcome(fetch(url + path, json({ a: 'é' })))).toEqual([200, { a: 'é' }]);
    }
  });

  test('compression does not hold progress back', async () => {
    const { body } = await fetch(`${await mounted()}/watch`, {
      headers: { accept: 'text/event-stream' },
    });
    let text = '';
    for await (const chunk of body) if ((text += Buffer.from(chunk)).includes('data: 1')) break;
    expect(text).toContain('event: progress');
  });

  test('the served document says where the gateway is', async () => {
    const [, document] = await outcome(fetch(`${await mounted()}/openapi.json`));
    expect(document.servers).toEqual([{ url: '/t/a' }]);
  });
});

test("Fastify's inject reaches the gateway, even with a body of no stated length", async () => {
  const app = Fastify().register(toFastifyPlugin((await open()).gateway));
  for (const payload of ['[1]', Readable.from(['[1]'])]) {
    expect(
      (await app.inject({ ...json(), body: undefined, url: '/echo', payload })).json(),
    ).toEqual([1]);
  }
});

test("Fastify's inject, whose socket is a stand-in, survives a body that is left unread", async () => {
  const app = await Fastify().register(toFastifyPlugin((await open()).gateway));
  await app.ready();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const headers = { 'content-type': 'application/json', 'content-length': String(2 ** 30) };
  const payload = new Readable({ read() {} });
  const { statusCode } = await app.inject({ method: 'POST', url: '/echo', headers, payload });
  expect(statusCode).toBe(413);
  expect(vi.getTimerCount()).toBe(1);
  expect(() => vi.runOnlyPendingTimers()).not.toThrow();
});

test("a refusal stands although Hono's server has replaced the global Response", async () => {
  const originals = { Request, Response };
  onTestFinished(() => {
    for (const [name, value] of Object.entries(originals))
      Object.defineProperty(globalThis, name, { value });
  });
  const { gateway } = await open({
    authenticate: () => originals.Response.json({}, { status: 403 }),
  });
  const url = await listen(getRequestListener(new Hono().use(toHonoMiddleware(gateway)).fetch));
  expect(Response).not.toBe(originals.Response);
  expect((await fetch(`${url}/me`)).status).toBe(403);
});

describe("after Express's body parsers", () => {
  async function after(...parsers) {
    const { gateway, logged } = await open({ maxBodyBytes: 100, maxBodyDepth: 2 });
    const url = await listen(express().use(...parsers, toNodeHandler(gateway)));
    return { logged, post: (path, init) => fetch(url + path, init) };
  }
  const any = { type: '*/*' };
  const form = { method: 'POST', body: new URLSearchParams('n=1') };

  test.each([
    ['json and urlencoded', () => [express.json(), express.urlencoded({ extended: true })]],
    ['raw', () => [express.raw(any)]],
    ['text', () => [express.text(any)]],
  ])('%s: the body arrives, within the same limits', async (_, parsers) => {
    const { post } = await after(...parsers());
    expect(await outcome(post('/echo', json({ a: 'é' })))).toEqual([200, { a: 'é' }]);
    expect(await outcome(post('/echo', json()))).toEqual([200, {}]);
    expect(await outcome(post('/form', form))).toEqual([200, { n: 1 }]);
    expect(await failureOf(post('/echo', form))).toBe('415 UNSUPPORTED_MEDIA_TYPE');
    expect(await failureOf(post('/echo', json([[[]]])))).toBe('400 INVALID_BODY');
    expect(await failureOf(post('/echo', json([LONG])))).toBe('413 TOO_LARGE');
    const zipped = { ...json({}, { 'content-encoding': 'gzip' }), body: gzipSync('[1]') };
    expect(await outcome(post('/echo', zipped))).toEqual([200, [1]]);
  });

  test('a raw body is there only if the parser has kept it', async () => {
    const keeping = await after(
      express.json({ verify: (request, _, bytes) => (request.rawBody = bytes) }),
    );
    expect(await outcome(keeping.post('/hook', { ...json(), body: '[ 1 ]' }))).toEqual([
      200,
      '[ 1 ]',
    ]);
    const { post, logged } = await after(express.json());
    expect(await failureOf(post('/hook', json([1])))).toBe('500 INTERNAL_ERROR');
    expect(logged('error')[0].details[0].message).toMatch(/before the body parser/);
  });

  test('a body that was read and not kept is a logged 500', async () => {
    const { post, logged } = await after((request, _, next) => request.resume().on('end', next));
    expect(await failureOf(post('/echo', json([1])))).toBe('500 INTERNAL_ERROR');
    expect(logged('error')).toHaveLength(1);
  });

  test('a function that wraps a gateway gets the body too', async () => {
    const { gateway } = await open();
    const url = await listen(
      express().use(
        express.json(),
        toNodeHandler((request) => gateway(request)),
      ),
    );
    expect(await outcome(fetch(`${url}/echo`, json([1])))).toEqual([200, [1]]);
  });
});
