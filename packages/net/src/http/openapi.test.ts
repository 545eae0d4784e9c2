import { execFile } from 'node:child_process';
import { copyFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { astToString, openapiTS } from 'openapi-generator';
import * as v from 'valibot';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { ROOT, tool } from '../../../../scripts/checkout.mjs';
import { api, endpoint } from '../../test/http/hosts.js';
import { boot, cell, service } from '../../test/network.js';
import { ByteStream, defineRoute, IRS } from '../index.js';
import { createGateway } from './index.js';

const INFO = { title: 'Shop', version: '1' };

async function gatewayOf(contract, places, openapi = {}) {
  const route = defineRoute('Shop:Item', contract);
  const { network } = await boot([cell('Shop', { Item: service(() => 1, { route }) })]);
  const routes = places.map((place) => ({ route, ...place }));
  return createGateway(network, { routes, basePath: '/api', openapi: { ...INFO, ...openapi } });
}

const schemaIn = ({ content }) => content['application/json'].schema;

test('the served document follows the contracts', async () => {
  const gateway = await gatewayOf(
    {
      description: 'One item',
      request: z.object({ id: z.number(), name: z.string(), count: z.number().default(1) }),
      response: z.object({ at: z.date() }),
    },
    [
      { method: 'GET', path: '/items/:id', public: true },
      { method: 'PUT', path: '/items/:id' },
    ],
    { path: '/openapi.json', bearer: true },
  );
  const document = await (
    await gateway(new Request('http://gateway.test/api/openapi.json'))
  ).json();
  expect(document).toEqual(gateway.openapi());
  expect(document).toMatchObject({ openapi: '3.1.0', info: INFO });

  const { get, put } = document.paths['/api/items/{id}'];
  expect(get.description).toBe('One item');
  expect(get.parameters).toMatchObject([
    { name: 'id', in: 'path', required: true, schema: { type: 'number' } },
    { name: 'name', in: 'query', required: true },
    { name: 'count', in: 'query', required: false },
  ]);
  expect(Object.keys(schemaIn(put.requestBody).properties)).toEqual(['name', 'count']);
  expect(schemaIn(put.requestBody).required).toEqual(['name']);
  expect(schemaIn(put.responses[200]).properties.at).toEqual({
    type: 'string',
    format: 'date-time',
  });
  expect([get.security, put.security]).toEqual([undefined, [{ bearer: [] }]]);
  expect(get.operationId).not.toBe(put.operationId);
});

test('the references of recursive and named schemas resolve', async () => {
  const Tree = z.object({ children: z.array(z.lazy(() => Tree)) });
  const Named = z.object({ next: z.lazy(() => Named).optional() }).meta({ id: 'Named' });
  const gateway = await gatewayOf({ request: Tree, response: z.object({ a: Tree, b: Named }) }, [
    {},
  ]);
  const document = gateway.openapi();
  const references = [...JSON.stringify(document).matchAll(/"\$ref":"#\/(.*?)"/g)];
  const targets = references.map(([, path]) =>
    path.split('/').reduce((at, key) => at?.[key], document),
  );
  expect(targets.length).toBeGreaterThan(3);
  expect(targets.filter((target) => target?.type !== 'object')).toEqual([]);
});

test('a schema that cannot describe itself needs toJsonSchema', async () => {
  const contract = { response: v.string() };
  const bare = await gatewayOf(contract, [{}]);
  expect(() => bare.openapi()).toThrow(/valibot.*toJsonSchema/);
  const helped = await gatewayOf(contract, [{}], { toJsonSchema: ({ type }) => ({ type }) });
  expect(schemaIn(helped.openapi().paths['/api/Shop/Item'].post.responses[200])).toEqual({
    type: 'string',
  });
});

const Author = z.object({ name: z.string() }).meta({ id: 'Author' });
const Note = z
  .object({
    id: z.number(),
    text: z.string().min(1),
    due: z.date(),
    author: Author,
    pinned: z.boolean().default(false),
  })
  .meta({ id: 'Note' });
const Tree = z
  .object({
    get children() {
      return z.array(Tree);
    },
  })
  .meta({ id: 'Tree' });
const id = z.number();
const note = { id: 1, text: 'Lamps', due: new Date(0), author: { name: 'ann' } };
const at = (method, path, more = {}) => ({ method, path, ...more });
const file = z.object({
  fileName: z.string(),
  contentType: z.string(),
  bytes: z.instanceof(Uint8Array),
});

const NOTES = [
  endpoint(
    'Add',
    {
      request: Note.pick({ text: true, due: true }),
      response: Note,
      http: at('POST', '/notes', { status: 201 }),
    },
    () => note,
  ),
  endpoint(
    'List',
    {
      request: z.object({
        tags: z.array(z.string()),
        range: z.object({ min: z.number() }),
        limit: z.number().default(9),
      }),
      response: z.array(Note),
      progress: Author,
      http: at('GET', '/notes', { auth: 'optional' }),
    },
    () => [note],
  ),
  endpoint(
    'Get',
    {
      request: z.object({ id }),
      response: Note,
      errors: { 404: z.object({ missing: id }).meta({ id: 'Error' }) },
      http: at('GET', '/notes/:id', { auth: 'none' }),
    },
    ({ irq }) => (irq.body.id === 1 ? note : new IRS({ status: 404 }, { missing: irq.body.id })),
  ),
  endpoint(
    'Put',
    {
      request: z.discriminatedUnion('kind', [
        z.object({ id, kind: z.literal('text'), by: Author }),
        z.object({ id, kind: z.literal('list'), items: z.array(z.string()) }).meta({ id: 'List' }),
      ]),
      response: Note.optional(),
      http: at('PUT', '/notes/:id', { headers: ['if-match'], responseHeaders: ['etag'] }),
    },
    () => {},
  ),
  endpoint(
    'Delete',
    { request: z.object({ noteId: id }), response: z.void(), http: at('DELETE', '/notes/:noteId') },
    () => {},
  ),
  endpoint('Tree', { response: Tree, http: at('GET', '/tree') }, () => ({
    children: [{ children: [] }],
  })),
  endpoint(
    'LogIn',
    {
      request: z.object({ name: z.string(), days: z.number() }),
      response: z.void(),
      http: at('POST', '/session', {
        auth: 'none',
        body: 'form',
        status: 303,
        cookies: ['session'],
      }),
    },
    () => new IRS({ location: '/', cookies: { session: '1' } }),
  ),
  endpoint(
    'Upload',
    {
      request: z.object({
        name: z.string(),
        force: z.boolean(),
        content: z.instanceof(ByteStream),
      }),
      response: z.literal('abc'),
      http: at('PUT', '/files/:name', { stream: 'content' }),
    },
    ({ irq }) => irq.body.content.text(),
  ),
  endpoint(
    'Download',
    {
      request: z.object({ name: z.string() }),
      response: ByteStream.schema,
      http: at('GET', '/files/:name'),
    },
    () => new ByteStream('abc'),
  ),
  endpoint(
    'Photo',
    {
      request: z.object({ year: z.number(), photo: file }),
      response: z.bigint(),
      http: at('POST', '/photos', { body: 'multipart' }),
    },
    ({ irq }) => BigInt(irq.body.photo.bytes.length),
  ),
];
const notesApi = (options = {}, endpoints = NOTES) =>
  api('node:http', endpoints, {
    authenticate: (request) => request.headers.has('authorization'),
    openapi: { ...INFO, bearer: true },
    ...options,
  });

test('a validator passes the document, and would fail a broken one', async () => {
  const document = (await notesApi()).gateway.openapi();
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(() => validator.resolveRefs()).not.toThrow();
  expect(JSON.stringify(document)).not.toMatch(/x-cellwork|\$defs/);
  expect(document.paths['/notes'].get.security).toEqual([{ bearer: [] }, {}]);
  expect(Object.keys(document.paths['/notes/{id}'].delete.responses)).toEqual([
    '204',
    '400',
    '401',
    'default',
  ]);

  delete document.paths['/notes'].get.parameters[0].in;
  expect((await validator.validate(document)).valid).toBe(false);
});

test('a named schema is there once, and twice only if its two sides differ', async () => {
  const namesOf = async (endpoints) =>
    Object.keys((await notesApi({}, endpoints)).gateway.openapi().components.schemas).sort();
  expect(await namesOf(NOTES)).toEqual(['Author', 'Error', 'Error2', 'List', 'Note', 'Tree']);

  const Page = z.object({ notes: z.array(Note), tree: Tree }).meta({ id: 'Page' });
  const both = ['A', 'B'].map((name) =>
    endpoint(name, { request: Page, response: Page, http: {} }),
  );
  expect(await namesOf(both)).toEqual([
    'Author',
    'Error',
    'Note',
    'NoteInput',
    'Page',
    'PageInput',
    'Tree',
  ]);
});

test("errors have formatError's status, type and schema", async () => {
  const { gateway } = await notesApi({
    formatError: ({ status }) =>
      new IRS(
        { status: status === 400 ? 422 : status, 'content-type': 'application/problem+json' },
        {},
      ),
    openapi: { ...INFO, errorSchema: z.object({ title: z.string() }).meta({ id: 'Problem' }) },
  });
  const { responses } = gateway.openapi().paths['/notes/{id}'].get;
  const problem = {
    'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } },
  };
  expect(Object.keys(responses)).toEqual(['200', '404', '422', 'default']);
  expect([responses[422].content, responses.default.content]).toEqual([problem, problem]);
});

test("a client with openapi-typescript's types calls every route, and gets what is documented", async () => {
  const { gateway, url } = await notesApi();
  const document = gateway.openapi();
  // Inside the checkout, so that imports find its node_modules.
  await mkdir(join(ROOT, '.cache'), { recursive: true });
  const cwd = await mkdtemp(join(ROOT, '.cache/openapi-'));
  onTestFinished(() => rm(cwd, { recursive: true }));
  await writeFile(join(cwd, 'api.ts'), astToString(await openapiTS(structuredClone(document))));
  await copyFile(
    new URL('../../test/http/generated-client.ts', import.meta.url),
    join(cwd, 'main.ts'),
  );
  await writeFile(
    join(cwd, 'tsconfig.json'),
    JSON.stringify({ extends: join(ROOT, 'tsconfig.base.json') }),
  );
  const node = (...args) => promisify(execFile)(process.execPath, args, { cwd });
  expect((await node(tool('tsc')).catch((error) => error)).stdout).toBe('');
  const calls = JSON.parse((await node('main.js', url)).stdout);

  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.keys(item).map((method) => `${method} ${path}`),
  );
  const succeeded = calls
    .filter(({ status }) => status < 400)
    .map(({ method, path }) => `${method} ${path}`);
  expect(succeeded.sort()).toEqual(operations.sort());
  expect(calls.map(({ status }) => status).filter((status) => status >= 400)).toEqual([
    401, 400, 404,
  ]);

  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  for (const { path, method, status, body } of calls) {
    const response = document.paths[path][method].responses[status];
    expect(response, `${method} ${path} ${status}`).toBeDefined();
    const schema = response.content?.['application/json']?.schema;
    expect(schema === undefined).toBe(body === undefined);
    if (schema)
      expect(
        ajv.validate({ ...schema, components: document.components }, body),
        ajv.errorsText(),
      ).toBe(true);
  }
});
