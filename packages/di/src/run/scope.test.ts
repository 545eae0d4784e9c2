import { describe, expect, it } from 'vitest';
import { boot, failure, gate } from '../../test/boot.js';
import {
  createToken,
  forwardRef,
  Inject,
  Injectable,
  Module,
  ModuleRef,
  optional,
} from '../index.js';

const USER = createToken<string>('USER');
const user = { token: USER, useScope: (context: { user?: string }) => context.user };

@Injectable({ deps: [USER] })
class Greeter {
  constructor(readonly user: string) {}
}

describe('request scopes', () => {
  it('never serves one request the values of another', async () => {
    const app = await boot({ providers: [user, Greeter] });
    const scopes = ['a', 'b', 'c'].map((name) => app.createScope({ user: name }));
    expect(scopes.map((scope) => scope.get(Greeter).user)).toEqual(['a', 'b', 'c']);
    for (const scope of scopes) expect(scope.get(Greeter)).toBe(scope.get(Greeter));
  });

  it('shows a global request value to a module imported through a config', async () => {
    @Module({ exports: [Greeter] })
    class Inner {}
    class Outer {}
    const app = await boot(
      { imports: [{ extModule: Outer, imports: [Inner], exports: [Inner] }] },
      { globalProviders: [user] },
    );
    expect(app.createScope({ user: 'ada' }).get(Greeter).user).toBe('ada');
  });

  it('reads a value only when it is injected, and once', async () => {
    let reads = 0;
    class Plain {}
    const app = await boot({
      providers: [{ token: USER, useScope: () => `read ${++reads}` }, Greeter, Plain],
    });
    const scope = app.createScope();
    scope.get(Plain);
    expect(reads).toBe(0);
    expect([scope.get(Greeter).user, scope.get(USER)]).toEqual(['read 1', 'read 1']);
  });

  it('refuses a missing request value unless it is optional, first and later', async () => {
    const maybe = { token: 'maybe', deps: [optional(USER)], useFunc: (name?: string) => [name] };
    const app = await boot({ providers: [user, Greeter, maybe] });
    for (let round = 0; round < 4; round++) {
      const scope = app.createScope();
      expect(scope.get('maybe')).toEqual([undefined]);
      expect((await failure(() => scope.get(Greeter))).code).toBe('MISSING_SCOPE_VALUE');
      app.createScope({ user: 'ada' }).get(Greeter);
    }
  });

  it('refuses a per-request provider outside a request, and prints the chain', async () => {
    const app = await boot({ providers: [user, Greeter] });
    app.createScope({ user: 'ada' }).get(Greeter);
    for (const ask of [() => app.get(Greeter), () => app.resolve(Greeter)]) {
      expect(await failure(ask)).toMatchObject({
        code: 'SCOPE_REQUIRED',
        path: ['Greeter', 'USER'],
      });
    }
  });

  it('disposes in reverse what the request made, and nothing permanent', async () => {
    const log: string[] = [];
    class Pool {
      onModuleDestroy = () => log.push('pool');
    }
    @Injectable({ deps: [Pool], cycle: 'request' })
    class Connection {
      constructor(readonly pool: Pool) {}
      async [Symbol.asyncDispose]() {
        log.push('connection');
      }
    }
    @Injectable({ deps: [Connection], cycle: 'transient' })
    class Query {
      constructor(readonly connection: Connection) {}
      onModuleDestroy = () => log.push('query');
    }
    const same = { token: 'same', deps: [Connection], useFunc: (it: Connection) => it.pool };
    const app = await boot({ providers: [Pool, Connection, Query, same] });
    for (let round = 0; round < 3; round++) {
      await using scope = app.createScope();
      scope.get(Query);
      scope.get(Query);
      scope.get('same');
    }
    expect(log).toEqual([1, 2, 3].flatMap(() => ['query', 'query', 'connection']));
  });

  it('makes no promise to close when nothing needs disposing', async () => {
    const app = await boot({ providers: [user, Greeter] });
    const scope = app.createScope({ user: 'ada' });
    scope.get(Greeter);
    expect(scope.close()).toBeUndefined();
    expect((await failure(() => scope.get(Greeter))).code).toBe('CLOSED');
  });

  it('runs every disposer though one throws, and only once', async () => {
    const log: string[] = [];
    const made = (token: string, dispose: () => unknown) =>
      ({ token, cycle: 'request', useFunc: () => token, dispose }) as const;
    const app = await boot({
      providers: [
        made('a', () => log.push('a')),
        made('b', () => Promise.reject(new Error('stuck'))),
      ],
    });
    const scope = app.createScope();
    scope.get('a');
    scope.get('b');
    expect((await failure(() => scope.close())).code).toBe('DISPOSE_FAILED');
    await scope.close();
    expect(log).toEqual(['a']);
  });

  it('makes one instance for concurrent resolutions within a request', async () => {
    let made = 0;
    const app = await boot({
      providers: [{ token: 'id', cycle: 'request', useFunc: async () => ++made }],
    });
    const [one, two] = [app.createScope(), app.createScope()];
    const ids = await Promise.all([one.resolve('id'), two.resolve('id'), one.resolve('id')]);
    expect(ids).toEqual([1, 2, 1]);
  });

  it('keeps a factory result of undefined for the request', async () => {
    let calls = 0;
    const app = await boot({
      providers: [{ token: 'none', cycle: 'request', useFunc: () => void calls++ }],
    });
    const scope = app.createScope();
    expect([scope.get('none'), scope.get('none'), calls]).toEqual([undefined, undefined, 1]);
  });

  it('disposes what arrives after the request has ended', async () => {
    const slow = gate<string>();
    const log: string[] = [];
    const dispose = (value: string) => log.push(value);
    const app = await boot({
      providers: [{ token: 'late', cycle: 'request', useFunc: () => slow.passed, dispose }],
    });
    const scope = app.createScope();
    const asked = scope.resolve('late');
    await scope.close();
    slow.open('connection');
    expect((await failure(asked)).code).toBe('CLOSED');
    expect(log).toEqual(['connection']);
  });

  it('awaits onModuleInit of a declared per-request class in every request', async () => {
    @Injectable({ cycle: 'request' })
    class Session {
      loaded = false;
      async onModuleInit() {
        await Promise.resolve();
        this.loaded = true;
      }
    }
    const app = await boot({ providers: [Session] });
    for (let round = 0; round < 4; round++) {
      expect((await app.createScope().resolve(Session)).loaded).toBe(true);
    }
  });

  it('resolves a cycle afresh in each request', async () => {
    class Left {
      @Inject(forwardRef(() => Right)) right!: { left: Left; user: string };
    }
    @Injectable({ deps: [Left, USER] })
    class Right {
      constructor(
        readonly left: Left,
        readonly user: string,
      ) {}
    }
    const app = await boot({ providers: [user, Left, Right] });
    for (const name of ['a', 'b']) {
      const scope = app.createScope({ user: name });
      const left = scope.get(Left);
      expect(left.right).toBe(scope.get(Right));
      expect(left.right.left).toBe(left);
      expect(left.right.user).toBe(name);
    }
  });
});

describe('resolvers', () => {
  it('builds afresh in a nested module, with a value for each construction', async () => {
    @Injectable({ deps: ['next', Greeter, 'extra'], cycle: 'transient' })
    class Link {
      constructor(
        readonly next: number,
        readonly greeter: Greeter,
        readonly extra: string,
      ) {}
    }
    class Nested {}
    const app = await boot({
      providers: [user, Greeter],
      imports: [
        async () => ({
          extModule: Nested,
          inherit: true,
          providers: [
            Link,
            { token: 'extra', useValue: 'x' },
            { token: 'next', useScope: (_: unknown, next: number) => next, cycle: 'transient' },
            { token: 'link', deps: [ModuleRef], useFunc: (ref: ModuleRef) => ref.resolver(Link) },
          ],
          exports: ['link'],
        }),
      ],
    });
    const resolve = app.get<(scope: unknown, next: number) => Link>('link');
    const scope = app.createScope({ user: 'ada' });
    const links = [1, 2, 3].map((next) => resolve(scope, next));
    expect(links.map(({ next, extra }) => extra + next)).toEqual(['x1', 'x2', 'x3']);
    expect(new Set(links.map(({ greeter }) => greeter)).size).toBe(1);
  });

  it('returns a promise only when a factory did', async () => {
    const app = await boot({
      providers: [
        user,
        {
          token: 'it',
          deps: [USER],
          useFunc: (name: string) => (name === 'slow' ? Promise.resolve(name) : name),
        },
      ],
    });
    const resolve = app.resolver('it');
    expect(resolve(app.createScope({ user: 'quick' }))).toBe('quick');
    await expect(resolve(app.createScope({ user: 'slow' }))).resolves.toBe('slow');
    const refused = await failure(() => app.createScope({ user: 'slow' }).get('it'));
    expect(refused.code).toBe('ASYNC_PROVIDER');
  });

  it('refuses the scope of another application', async () => {
    const [one, two] = [await boot({ providers: [user] }), await boot({ providers: [user] })];
    const refused = await failure(() => one.resolver(USER)(two.createScope({ user: 'ada' })));
    expect(refused.code).toBe('SCOPE_REQUIRED');
  });

  it('passes on what a constructor throws, unchanged', async () => {
    const thrown = { status: 403 };
    @Injectable({ cycle: 'request' })
    class Guard {
      constructor() {
        throw thrown;
      }
    }
    const app = await boot({ providers: [Guard] });
    await expect(app.createScope().resolve(Guard)).rejects.toBe(thrown);
  });
});
