import { randomUUID } from 'node:crypto';
import { createNetwork, Network } from '@cellwork/net';
import { createGateway, serve } from '@cellwork/net/http';
import { Add, Get, NotesCell } from './notes.js';

const authorization = `Bearer ${randomUUID()}`;
const users = new Map<string | null, string>([[authorization, 'editor']]);

const app = await createNetwork([{ name: 'Notes', driver: NotesCell }]);
const gateway = createGateway(app.get(Network), {
  routes: [
    { route: Add, path: '/notes' },
    { route: Get, method: 'GET', path: '/notes/:id', public: true },
  ],
  authenticate(request) {
    const user = users.get(request.headers.get('authorization'));
    return user !== undefined && { user };
  },
  openapi: { title: 'Notes', version: '1', path: '/openapi.json', bearer: true },
});
const server = await serve(gateway);

async function show(method: string, path: string, body?: object, headers = {}) {
  const response = await fetch(server.url + path, {
    method,
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });
  console.log(method, path, response.status, await response.text());
}

await show('POST', '/notes', { text: 'Buy lamps' });
await show('POST', '/notes', { text: 'Buy lamps' }, { authorization });
await show('GET', '/notes/1');
await show('GET', '/notes/2');
await show('GET', '/notes/first');

const document = (await (await fetch(`${server.url}/openapi.json`)).json()) as { paths: object };
console.log('OpenAPI:', ...Object.keys(document.paths));

await server.close();
await app.close();
