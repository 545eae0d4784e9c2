import { randomUUID } from 'node:crypto';
import { createApplication, createLogger, Injectable, Module } from '@cellwork/di';
import { NetModule } from '@cellwork/net';
import { createClient, HttpError } from '@cellwork/net/client';
import { type Authenticator, HttpModule, HttpServer } from '@cellwork/net/http';
import { Add, Export, Get } from './contract.js';
import { NotesCell } from './notes.js';

const authorization = `Bearer ${randomUUID()}`;

class Users {
  readonly byToken = new Map<string | null, string>([[authorization, 'editor']]);
}

@Injectable()
class TokenAuthenticator implements Authenticator {
  constructor(private users: Users) {}

  authenticate(request: Request) {
    const user = this.users.byToken.get(request.headers.get('authorization'));
    return user !== undefined && { user };
  }
}

@Module({
  providers: [Users],
  imports: [
    NetModule.initialize({ cells: [{ name: 'Notes', driver: NotesCell }] }),
    HttpModule.initialize({
      authenticate: TokenAuthenticator,
      openapi: { title: 'Notes', version: '1', path: '/openapi.json', bearer: true },
    }),
  ],
})
class Root {}

const app = await createApplication(Root, { logger: createLogger('WARNING') });
const { url } = app.get(HttpServer);

const client = createClient({ url, headers: { authorization } });
const added = await client.send(Add, { text: 'Buy lamps' });
console.log('Added:', added.status, added.headers.get('location'));
console.log('Read:', await client.call(Get, { id: added.body.id }));
await client.call(Get, { id: 2 }).catch((error: unknown) => {
  if (!(error instanceof HttpError && error.is(Get, 404))) throw error;
  console.log('There is no note', error.body.missing);
});
const file = await client.call(Export);
console.log(`${file.fileName}:`, (await file.text()).trim());

// Any other client will do too.
for (const path of ['/notes.txt', '/notes/first', '/readyz']) {
  const response = await fetch(url + path);
  console.log('GET', path, response.status, await response.text());
}
const document = (await (await fetch(`${url}/openapi.json`)).json()) as { paths: object };
console.log('OpenAPI:', ...Object.keys(document.paths));

await app.close();
