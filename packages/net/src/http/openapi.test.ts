import * as v from 'valibot';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { boot, cell, service } from '../../test/network.js';
import { defineRoute } from '../index.js';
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
