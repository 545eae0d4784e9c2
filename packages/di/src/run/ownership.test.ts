import { setImmediate as tick } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { boot, failure, gate, memoryLogger } from '../../test/boot.js';
import {
  addProxy,
  Container,
  Inject,
  Injectable,
  Module,
  ModuleRef,
  ProxyContext,
} from '../index.js';
import type { Application, Provider, RequestScope } from '../index.js';

const resource = (log: string[], name: string) => ({ [Symbol.dispose]: () => void log.push(name) });
const perRequest = (token: string, useFunc: (...args: never[]) => unknown, deps: string[] = []) =>
  ({ token, cycle: 'request', useFunc, deps }) as const;

async function request(app: Application, token: Parameters<RequestScope['get']>[0]) {
  await using scope = app.createScope();
  return await scope.resolve(token);
}

describe('what a factory only selects', () => {
  it.each<[string, (pool: object) => Provider[]]>([
    [
      'a value that it does not inject',
      (pool) => [{ token: 'a', useValue: pool }, perRequest('db', () => pool)],
    ],
    [
      'from a Map',
      (pool) => [
        { token: 'a', useValue: new Map([[1, pool]]) },
        perRequest('db', (all: Map<1, object>) => all.get(1), ['a']),
      ],
    ],
    [
      'from a permanent object',
      (pool) => [
        { token: 'a', useFunc: () => ({ pool }) },
        perRequest('db', (it: { pool: object }) => it.pool, ['a']),
      ],
    ],
    [
      'from the request',
      (pool) => [
        { token: 'a', useScope: () => [pool] },
        perRequest('db', (all: object[]) => all[0], ['a']),
      ],
    ],
    ['with dispose: false', (pool) => [{ ...perRequest('db', () => pool), dispose: false }]],
  ])('is not disposed: %s', async (_, providers) => {
    const log: string[] = [];
    const app = await boot({ providers: providers(resource(log, 'pool')) });
    for (let round = 0; round < 3; round++) await request(app, 'db');
    await app.close();
    expect(log).toEqual([]);
  });

  it('is disposed by the last of the scopes that share it, and a reuse is logged', async () => {
    const [log, logger] = [[] as string[], memoryLogger()];
    const pool = resource(log, 'pool');
    const app = await boot({ providers: [perRequest('db', () => pool)] }, { logger });
    const slow = app.createScope();
    slow.get('db');
    await request(app, 'db');
    expect(log).toEqual([]);
    await slow.close();
    expect(log).toEqual(['pool']);
    await request(app, 'db');
    expect(logger.lines.at(-1)).toMatch(/^warn "db" .*`dispose: false`/);
  });

  it('gets no hook twice, though its provider has a dispose', async () => {
    const [onApplicationBootstrap, dispose] = [vi.fn(), vi.fn()];
    const app = await boot({
      providers: [
        { token: 'a', useFunc: () => ({ onApplicationBootstrap }) },
        { token: 'b', deps: ['a'], useFunc: (a: object) => a, dispose },
      ],
    });
    await app.close();
    expect([onApplicationBootstrap.mock.calls.length, dispose.mock.calls.length]).toEqual([1, 1]);
  });
});

describe('what was made', () => {
  it('is disposed when a pool has lent it and keeps a list', async () => {
    const log: string[] = [];
    const lend = (pool: { lent: object[] }) => pool.lent[pool.lent.push(resource(log, 'back')) - 1];
    const app = await boot({
      providers: [
        { token: 'pool', useFunc: () => ({ lent: [] }) },
        perRequest('db', lend, ['pool']),
      ],
    });
    await request(app, 'db');
    expect(log).toEqual(['back']);
  });

  it('is disposed when only a later instance of a compiled class has a disposer', async () => {
    const log: string[] = [];
    let count = 0;
    @Injectable({ cycle: 'request' })
    class Upload {
      constructor() {
        if (++count === 5) Object.assign(this, resource(log, 'file'));
      }
    }
    const app = await boot({ providers: [Upload] });
    for (let round = 0; round < 6; round++) await request(app, Upload);
    expect(log).toEqual(['file']);
  });

  it('is disposed behind a proxy that returns something else', async () => {
    const log: string[] = [];
    class Real {
      onModuleDestroy = () => log.push('real');
    }
    class Wrap {
      @Inject(ProxyContext) context!: ProxyContext;
      handle = () => ({ inner: this.context.next(), known: this.context instanceof ProxyContext });
    }
    addProxy(Real, { proxy: Wrap });
    const app = await boot({ providers: [Real] });
    expect(app.get(Real)).toMatchObject({ known: true });
    await app.close();
    expect(log).toEqual(['real']);
  });

  it('is disposed when the transient that it was for fails, compiled or not', async () => {
    const log: string[] = [];
    let fails = false;
    class Part {
      onModuleDestroy = () => log.push('part');
    }
    class Whole {
      constructor() {
        if (fails) throw new Error('boom');
      }
    }
    const app = await boot({
      providers: [
        { token: Part, useClass: Part, cycle: 'transient' },
        { token: Whole, useClass: Whole, deps: [Part] as never[], cycle: 'transient' },
      ],
    });
    for (let round = 0; round < 4; round++) app.get(Whole);
    fails = true;
    expect(() => app.get(Whole)).toThrow('boom');
    expect(log).toEqual(['part']);
  });

  it('may throw on unknown keys', async () => {
    const strict = new Proxy(
      {},
      {
        get: (_, key) => {
          throw new Error(`No ${String(key)}`);
        },
      },
    );
    const app = await boot({ providers: [{ token: 'settings', useFunc: () => strict }] });
    expect(app.get('settings') === strict).toBe(true);
    await app.close();
  });
});

describe('closing', () => {
  const providers = (log: string[]) => [
    { token: 'pool', useFunc: () => resource(log, 'pool') },
    perRequest('db', () => resource(log, 'db'), ['pool']),
  ];

  it('waits for an open scope, even one with nothing to dispose', async () => {
    const log: string[] = [];
    const app = await boot({ providers: providers(log) }, { closeTimeoutMs: Infinity });
    const scope = app.createScope();
    const closing = app.close();
    await tick();
    scope.get('db');
    expect(log).toEqual([]);
    await Promise.all([scope.close(), closing]);
    expect(log).toEqual(['db', 'pool']);
  });

  it.each([
    [{ closeTimeoutMs: 5 }, {}, 1],
    [{ closeTimeoutMs: Infinity }, { unref: true }, 0],
  ])('closes a scope that stays open: %j, %j', async (options, scopeOptions, warnings) => {
    const [log, logger] = [[] as string[], memoryLogger()];
    const app = await boot({ providers: providers(log) }, { ...options, logger });
    const scope = app.createScope({}, scopeOptions);
    scope.get('db');
    await app.close();
    await scope.close();
    expect(log).toEqual(['db', 'pool']);
    expect(logger.lines.filter((line) => line.includes('1 request scope')).length).toBe(warnings);
  });

  it('disposes a closed scope in the end, though one of its factories hangs', async () => {
    const [log, hung] = [[] as string[], gate<object>()];
    const app = await boot(
      { providers: [...providers(log), perRequest('slow', () => hung.passed, ['db'])] },
      { closeTimeoutMs: 5 },
    );
    const scope = app.createScope();
    const asked = failure(scope.resolve('slow'));
    await scope.close();
    await expect.poll(() => log).toEqual(['db']);
    await app.close();
    hung.open(resource(log, 'slow'));
    expect([(await asked).code, log]).toEqual(['CLOSED', ['db', 'pool', 'slow']]);
  });

  it('logs nothing when a scope closes on what get could not wait for', async () => {
    const [log, logger] = [[] as string[], memoryLogger()];
    const slow = perRequest('slow', async () => resource(log, 'slow'));
    const app = await boot({ providers: [slow] }, { logger });
    const scope = app.createScope();
    expect(
      (await failure(() => [void queueMicrotask(() => scope.close()), scope.get('slow')])).code,
    ).toBe('ASYNC_PROVIDER');
    await app.close();
    await tick();
    expect([log, logger.lines.filter((line) => line.startsWith('error'))]).toEqual([['slow'], []]);
  });

  it('calls onApplicationShutdown, and makes nothing with what is disposed', async () => {
    const log: string[] = [];
    class First {
      @Inject(ModuleRef) ref!: ModuleRef;
      onModuleDestroy = () => log.push('destroy');
      onApplicationShutdown = async () => log.push((await failure(this.ref.resolve('late'))).code);
    }
    const late = { token: 'late', cycle: 'transient', deps: ['pool'], useFunc: () => 1 } as const;
    await (await boot({ providers: [First, ...providers(log), late] })).close();
    expect(log).toEqual(['pool', 'destroy', 'CLOSED']);
  });
});

describe('no deadlock', () => {
  it.each([
    'onModuleInit',
    'onApplicationBootstrap',
    'beforeApplicationShutdown',
    'onModuleDestroy',
  ])('when %s awaits close()', async (hook) => {
    const log: string[] = [];
    const container = new Container({ closeTimeoutMs: Infinity });
    const quit = () => tick().then(() => container.close());
    await container.addProvider({
      token: 'a',
      useFunc: () => ({ ...resource(log, 'a'), [hook]: quit }),
    });
    await container.resolve('a');
    await container.close();
    expect(log).toEqual(['a']);
  });

  it("when a request's disposer awaits the closing of its scope", async () => {
    let closed = 0;
    const useFunc = (scope: { it: RequestScope }) => ({
      async onModuleDestroy() {
        await tick();
        await scope.it.close();
        closed++;
      },
    });
    const app = await boot(
      {
        providers: [
          { token: 'scope', useScope: (it: object) => it },
          perRequest('a', useFunc, ['scope']),
        ],
      },
      { closeTimeoutMs: Infinity },
    );
    for (let round = 0; round < 3; round++) {
      const context: { it?: RequestScope } = {};
      context.it = app.createScope(context);
      context.it.get('a');
      await context.it.close();
    }
    expect(closed).toBe(3);
  });

  it.each([
    ['permanent', 'inner'],
    ['permanent', 'outer'],
    ['request', 'inner'],
    ['request', 'outer'],
  ] as const)(
    'when a %s hook resolves its own dependent, and %s is asked for',
    async (cycle, asked) => {
      class Inner {
        @Inject(ModuleRef) ref!: ModuleRef;
        outer?: { inner: Inner };
        async onModuleInit() {
          await tick();
          this.outer = await this.ref.resolve('outer');
        }
      }
      const container = new Container();
      await container.addProviders([
        { token: 'inner', useClass: Inner, cycle },
        { token: 'outer', deps: ['inner'], useFunc: (inner: Inner) => ({ inner }) },
      ]);
      const scope = container.createScope();
      await scope.resolve(asked);
      expect(scope.get<Inner>('inner').outer).toBe(scope.get('outer'));
      expect(scope.get<{ inner: Inner }>('outer').inner).toBe(scope.get('inner'));
    },
  );

  it('when a factory waits for its own dependent', async () => {
    const container = new Container({ slowHookMs: 5 });
    await container.addProviders([
      { token: 'a', useFunc: () => tick().then(() => container.resolve('b')) },
      { token: 'b', deps: ['a'], useFunc: (a: unknown) => a },
    ]);
    expect((await failure(container.resolve('a'))).code).toBe('CIRCULAR_DEPENDENCY');
  });
});

describe('a factory that waits for its own dependent', () => {
  const providers = (cycle: 'permanent' | 'request', dep: unknown = ModuleRef) =>
    [
      {
        token: 'helper',
        cycle,
        deps: [ModuleRef],
        useFunc: (ref: ModuleRef) => ({ resolve: (token: string) => ref.resolve(token) }),
      },
      {
        token: 'a',
        cycle,
        deps: [dep],
        useFunc: async (ref: ModuleRef) => {
          await tick();
          return ref.resolve('b');
        },
      },
      { token: 'b', deps: ['a'], useFunc: (a: unknown) => a },
    ] as Provider[];
  const options = { slowHookMs: 5, logger: memoryLogger() };

  it.each([ModuleRef, 'helper'])('fails the boot, through %s', async (dep) => {
    const error = await failure(boot({ providers: providers('permanent', dep) }, options));
    expect(error.cause).toMatchObject({ code: 'CIRCULAR_DEPENDENCY' });
  });

  it.each([ModuleRef, 'helper'])('fails each request, through %s', async (dep) => {
    const app = await boot({ providers: providers('request', dep) }, options);
    for (const token of 'abab') {
      expect((await failure(request(app, token))).code).toBe('CIRCULAR_DEPENDENCY');
    }
  });
});

describe('an async onApplicationBootstrap under get', () => {
  it('runs after get has returned, in turn, and before closing', async () => {
    const log: string[] = [];
    const useFunc = (name: string) => () => ({
      ...resource(log, `dispose ${name}`),
      async onApplicationBootstrap() {
        log.push(`begin ${name}`);
        await tick();
        if (name === 'b') await container.close();
        log.push(`end ${name}`);
      },
    });
    const container = new Container();
    await container.addProviders([
      { token: 'a', useFunc: useFunc('a') },
      { token: 'b', useFunc: useFunc('b'), deps: ['a'] as never[] },
    ]);
    container.get('b');
    await expect.poll(() => log.join()).toBe('begin a,end a,begin b,end b,dispose b,dispose a');
  });

  it('has its failure logged', async () => {
    const logger = memoryLogger();
    const container = new Container({ logger });
    const onApplicationBootstrap = () => Promise.reject(new Error('down'));
    await container.addProvider({ token: 'a', useFunc: () => ({ onApplicationBootstrap }) });
    container.get('a');
    await container.close();
    expect(logger.lines).toEqual(['error down']);
  });
});

describe('a module that is added', () => {
  function worker(log: string[], name: string, failsIn?: string) {
    const hooks = [
      'onModuleInit',
      'onApplicationBootstrap',
      'beforeApplicationShutdown',
      'onModuleDestroy',
    ];
    const entry = (hook: string) => () => {
      if (hook === failsIn) throw new Error('down');
      log.push(`${name} ${hook}`);
    };
    const type = class {};
    for (const hook of hooks) Object.assign(type.prototype, { [hook]: entry(hook) });
    return type;
  }

  it('is bootstrapped once all of it is initialised', async () => {
    const log: string[] = [];
    const app = await boot({});
    await app.addModule({ extModule: worker(log, 'b'), consumers: [worker(log, 'a')] });
    expect(log).toEqual([
      'a onModuleInit',
      'b onModuleInit',
      'a onApplicationBootstrap',
      'b onApplicationBootstrap',
    ]);
  });

  it.each(['onModuleInit', 'onApplicationBootstrap'])(
    'is rolled back when %s fails',
    async (hook) => {
      const log: string[] = [];
      @Module({ consumers: [worker(log, 'shared')] })
      class Shared {}
      @Module({
        global: true,
        providers: [{ token: 'cache', useValue: 1 }],
        exports: ['cache'],
        consumers: [worker(log, 'own')],
      })
      class Cache {}
      const container = new Container();
      await container.addModule(Shared);
      const before = JSON.stringify(container.graph());
      await failure(
        container.addModule({ extModule: worker([], '', hook), imports: [Shared, Cache] }),
      );
      expect([container.has('cache'), JSON.stringify(container.graph())]).toEqual([false, before]);
      expect(log.filter((line) => /Shutdown|Destroy/.test(line))).toEqual([
        'own beforeApplicationShutdown',
        'own onModuleDestroy',
      ]);
      await container.addModule(Cache);
      expect(log.filter((line) => line === 'own onModuleInit').length).toBe(2);
    },
  );

  it('keeps, when it fails, what something else was given meanwhile', async () => {
    const [log, started, end] = [[] as string[], gate(), gate()];
    class Flaky {
      onInit = () => (started.open(), end.passed);
    }
    const container = new Container();
    await container.addProvider({
      token: 'user',
      deps: ['pool'],
      useFunc: () => resource(log, 'user'),
    });
    const providers = [{ token: 'pool', useFunc: () => resource(log, 'pool') }];
    const added = failure(
      container.addModule({ extModule: Flaky, global: true, providers, exports: ['pool'] }),
    );
    await started.passed;
    container.get('user');
    end.fail(new Error('down'));
    await added;
    expect(log).toEqual([]);
    await container.close();
    expect(log).toEqual(['user', 'pool']);
  });
});

describe('ModuleRef', () => {
  it('has what it resolved for a request disposed after its user', async () => {
    const log: string[] = [];
    const app = await boot({
      providers: [
        { ...perRequest('user', (ref) => ({ ref, ...resource(log, 'user') })), deps: [ModuleRef] },
        perRequest('outer', () => resource(log, 'outer'), ['user']),
        perRequest('db', () => resource(log, 'db')),
      ],
    });
    const scope = app.createScope();
    scope.get('outer');
    scope.get<{ ref: ModuleRef }>('user').ref.get('db');
    await scope.close();
    expect(log).toEqual(['outer', 'user', 'db']);
  });

  it('resolves within the request of whoever injects it, and outlives that for the rest', async () => {
    class Clock {}
    @Injectable({ deps: [ModuleRef], cycle: 'request' })
    class Handler {
      constructor(readonly ref: ModuleRef) {}
    }
    const app = await boot({
      providers: [Clock, Handler, { token: 'user', useScope: (it: string) => it }],
    });
    const users = ['a', 'b', 'c', 'd'];
    const scopes = users.map((user) => app.createScope(user));
    const refs = scopes.map((scope) => scope.get(Handler).ref);
    expect(refs.map((ref) => ref.get('user'))).toEqual(users);
    await scopes[0]!.close();
    expect(refs[0]!.get(Clock)).toBe(app.get(Clock));
    expect((await failure(refs[0]!.resolve('user'))).code).toBe('CLOSED');
    expect((await failure(() => app.get(ModuleRef).get('user'))).code).toBe('SCOPE_REQUIRED');
  });
});
