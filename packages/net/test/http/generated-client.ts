// Compiled and run by the OpenAPI test, beside the types that openapi-typescript has written.
import createClient from 'openapi-fetch';
import type { components, paths } from './api.js';

type Note = components['schemas']['Note'];

const client = createClient<paths>({ baseUrl: process.argv[2]!, redirect: 'manual' });
const headers = { authorization: 'Bearer key' };
const seen: { path: string; method: string; status: number; body: unknown }[] = [];
client.use({
  async onResponse({ schemaPath, request, response }) {
    const isJson = response.headers.get('content-type')?.includes('json');
    const body = isJson ? await response.clone().json() : undefined;
    seen.push({
      path: schemaPath,
      method: request.method.toLowerCase(),
      status: response.status,
      body,
    });
  },
});

const draft = { text: 'Lamps', due: new Date(0).toISOString() };
const added = await client.POST('/notes', { body: draft, headers });
const note: Note = added.data!;
await client.POST('/notes', { body: draft });
await client.POST('/notes', { body: { ...draft, text: '' }, headers });
const query = { tags: ['a', 'b'], range: { min: 1 }, limit: 5 };
await client.GET('/notes', { params: { query } });
await client.GET('/notes/{id}', { params: { path: { id: note.id } } });
await client.GET('/notes/{id}', { params: { path: { id: 404 } } });
const path = { id: 1 };
await client.PUT('/notes/{id}', {
  params: { path, header: { 'if-match': '1' } },
  body: { kind: 'list', items: ['a'] },
  headers,
});
await client.DELETE('/notes/{id}', { params: { path }, headers });
await client.GET('/tree', { headers });
await client.POST('/session', {
  body: { name: 'ann', days: 3 },
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
});
await client.PUT('/files/{name}', {
  params: { path: { name: 'a b' }, query: { force: true } },
  body: 'abc',
  bodySerializer: (body) => body,
  headers,
});
await client.GET('/files/{name}', { params: { path: { name: 'a b' } }, parseAs: 'text', headers });
await client.POST('/photos', {
  body: { year: 2020, photo: 'abc' },
  bodySerializer({ year, photo }) {
    const form = new FormData();
    form.append('year', String(year));
    form.append('photo', new Blob([photo]), 'a.png');
    return form;
  },
  headers,
});
console.log(JSON.stringify(seen));

export function mistakes(): void {
  // @ts-expect-error the id is a number
  void client.GET('/notes/{id}', { params: { path: { id: 'one' } } });
  // @ts-expect-error the text is missing
  void client.POST('/notes', { body: { due: '' } });
  // @ts-expect-error no such kind
  void client.PUT('/notes/{id}', { params: { path }, body: { kind: 'other' } });
}
