import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { api, endpoint, listen, OWN_HOSTS } from '../../test/http/hosts.js';
import { aborted, deferred } from '../../test/network.js';
import { IRS } from '../index.js';
import { ByteStream, createClient, defineRoute, HttpError } from './index.js';

const failure = (calling) =>
  calling.then(
    (value) => Promise.reject(new Error(`Gave ${value}`)),
    (error) => error,
  );

describe.each(OWN_HOSTS)('through %s', (host) => {
  async function clientOf(endpoints, options = {}, clientOptions = {}) {
    const { url, send } = await api(host, endpoints, options);
    return createClient({ url: `${url}/`, fetch: send, ...clientOptions });
  }

  test.each([
    { method: 'GET' },
    { method: 'DELETE' },
    { method: 'PUT' },
    { body: 'form' },
    { body: 'multipart' },
  ])('a request with %j arrives as it was given', async (http) => {
    const request = z.object({
      id: z.string(),
      text: z.string().optional(),
      count: z.number(),
      on: z.boolean(),
      at: z.date(),
      big: z.bigint(),
      tags: z.array(z.string()),
      filter: z.object({ since: z.date(), note: z.string().nullable() }),
      rows: z.array(z.object({ n: z.number() })),
      tuple: z.tuple([z.string(), z.number(), z.date()]),
    });
    let arrived;
    const Find = endpoint(
      'Find',
      { request, http: { ...http, path: '/a/:id' } },
      ({ irq }) => void (arrived = irq.body),
    );
    const client = await clientOf([Find]);
    const text = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('', 'null', '[]', '1', 'a\nb', '%2F/?#'),
    );
    const date = fc.date({ min: new Date(0), max: new Date('2200-01-01'), noInvalidDate: true });
    const plain = { noNullPrototype: true };
    const bodies = fc.record(
      {
        id: text.filter((id) => !/^\.{0,2}$/.test(id)),
        text,
        count: fc.double({ min: -1e15, max: 1e15, noNaN: true }).map((n) => n + 0),
        on: fc.boolean(),
        tuple: fc.tuple(text, fc.integer(), date),
        at: date,
        big: fc.bigInt(),
        tags: fc.array(text),
        filter: fc.record({ since: date, note: fc.option(text) }, plain),
        rows: fc.array(fc.record({ n: fc.integer() }, plain)),
      },
      plain,
    );
    const arrives = fc.asyncProperty(bodies, async (body) => {
      await client.call(Find.route, body);
      expect(arrived).toEqual(body);
    });
    await fc.assert(arrives, { seed: 19, numRuns: 40 });
  });

  test('send gives the status and the headers, and each call asks for its token', async () => {
    let tokens = 0;
    const Add = endpoint(
      'Add',
      { http: { status: 201 } },
      ({ irq }) => new IRS({ location: '/1' }, irq.header.user),
    );
    const Old = endpoint('Old', { http: { status: 303 } }, () => new IRS({ location: '/new' }));
    const Plain = endpoint('Plain', { request: z.void() }, () => 'plain');
    const client = await clientOf(
      [Add, Old, Plain],
      {
        routes: ['declared', Plain.route],
        authenticate: (request) => ({ user: request.headers.get('authorization') }),
      },
      { headers: async () => ({ authorization: `token ${++tokens}` }) },
    );
    const { status, headers, body } = await client.send(Add.route);
    expect([status, headers.get('location'), body]).toEqual([201, '/1', 'token 1']);
    expect(await client.call(Add.route)).toBe('token 2');
    expect(await client.call(Add.route, {}, { headers: { Authorization: 'own' } })).toBe('own');
    expect((await client.send(Old.route)).headers.get('location')).toBe('/new');
    expect(await client.call(Plain.route)).toBe('plain');
  });

  test.each([undefined, () => {}])(
    'only a declared error passes for one (onProgress %s)',
    async (onProgress) => {
      const contract = {
        errors: { 404: z.object({ since: z.date() }) },
        progress: z.number(),
        http: {},
      };
      const Get = endpoint('Get', contract, ({ irq }) => {
        if (irq.body.crash) throw new Error('secret');
        return new IRS({ status: 404001 }, { since: new Date(0) });
      });
      const client = await clientOf([Get]);
      const declared = await failure(client.call(Get.route, {}, { onProgress }));
      expect(declared).toBeInstanceOf(HttpError);
      expect([declared.is(Get.route, 404), declared.body]).toEqual([
        true,
        { since: new Date(0).toJSON() },
      ]);

      const Gone = defineRoute('Shop:Gone', contract);
      expect(declared.is(Gone, 404)).toBe(false);
      const unknown = await failure(client.call(Gone, {}, { onProgress }));
      expect([unknown.is(Gone, 404), unknown.message]).toEqual([
        false,
        'Shop:Gone answered 404 NOT_FOUND',
      ]);
      const crash = await failure(client.call(Get.route, { crash: true }, { onProgress }));
      expect([crash.status, crash.id]).toEqual([500, expect.any(String)]);
    },
  );

  test('progress comes as it is made, and a signal cancels the service', async () => {
    const [seen, stopped, controller] = [[], deferred(), new AbortController()];
    const Work = endpoint(
      'Work',
      { progress: z.string(), response: z.void(), http: {} },
      async ({ irq, sender, signal }) => {
        for (const step of ['é\n\ndata: 1', 'b']) sender.progress(step);
        if (irq.body.forever) stopped.resolve(await aborted(signal));
      },
    );
    const client = await clientOf([Work]);
    expect(
      await client.call(Work.route, {}, { onProgress: (step) => seen.push(step) }),
    ).toBeUndefined();
    expect(seen).toEqual(['é\n\ndata: 1', 'b']);

    const options = { signal: controller.signal, onProgress: () => controller.abort('enough') };
    expect(await failure(client.call(Work.route, { forever: true }, options))).toBe('enough');
    await stopped.promise;
  });

  test.each([
    ['a File', () => new File(['{}'], 'März.json', { type: 'application/json' })],
    [
      'a ByteStream',
      () => new ByteStream(['{', '}'], { fileName: 'März.json', contentType: 'application/json' }),
    ],
  ])('%s goes up in each way, and comes down', async (_, make) => {
    const request = z.object({ n: z.number(), file: z.instanceof(ByteStream) });
    const response = ByteStream.schema;
    const back = ({ irq }) => irq.body.file;
    const Whole = endpoint('Whole', { request: response, response, http: {} });
    const Field = endpoint('Field', { request, response, http: { stream: 'file' } }, back);
    const Part = endpoint(
      'Part',
      { request, response, http: { stream: 'file', body: 'multipart' } },
      back,
    );
    const client = await clientOf([Whole, Field, Part]);
    for (const [{ route }, body] of [
      [Whole, make()],
      [Field, { file: make(), n: 1 }],
      [Part, { file: make(), n: 1 }],
    ]) {
      const stream = await client.call(route, body);
      expect([stream.fileName, stream.contentType, await stream.text()]).toEqual([
        'März.json',
        'application/json',
        '{}',
      ]);
    }
    const guarded = await clientOf([Whole], { authenticate: () => false });
    expect(await failure(guarded.call(Whole.route, make()))).toMatchObject({ status: 401 });
  });
});

test.each([
  [{ id: '..' }, /part of the path/],
  [{}, /part of the path/],
  [{ id: 1, filter: null }, /cannot carry/],
  [{ id: 1, n: NaN }, /cannot carry/],
  [{ id: 1, file: new Blob([]) }, /cannot be sent/],
])('%j is refused before it is sent', async (body, message) => {
  const route = defineRoute('Shop:Get', { http: { method: 'GET', path: '/a/:id' } });
  const client = createClient({ url: 'http://gateway.test', fetch: () => expect.unreachable() });
  await expect(client.call(route, body)).rejects.toThrow(message);
});

test.each([
  ['a page', 200, 'text/html', /text\/html, and not JSON/],
  ["a proxy's error", 502, 'text/html', /answered 502/],
  ['events that end early', 200, 'text/event-stream', /ended before/],
])('%s is no result', async (_, status, type, message) => {
  const url = await listen((_request, response) =>
    response.writeHead(status, { 'content-type': type }).end(':\n\n'),
  );
  const calling = createClient({ url }).call(defineRoute('Shop:Get'), {}, { onProgress() {} });
  await expect(calling).rejects.toThrow(message);
});

test("the built entry bundles for a browser, and runs with none of Node's globals", async () => {
  const Echo = endpoint('Echo', { http: { path: '/echo' } });
  const { url } = await api('node:http', [Echo]);
  const contents = `
    import { createClient, defineRoute } from '@cellwork/net/client';
    const Echo = defineRoute('Shop:Echo', { http: { path: '/echo' } });
    done(createClient({ url }).call(Echo, { bytes: new Uint8Array([104, 105]) }));`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    bundle: true,
    platform: 'browser',
    write: false,
  });
  const result = await new Promise((done) => {
    const web = { fetch, Request, Headers, Blob, URLSearchParams, TextDecoder, btoa };
    runInNewContext(outputFiles[0].text, { ...web, url, done });
  });
  expect(result).toEqual({ bytes: 'aGk=' });
});
