import { describe, expect, it } from 'vitest';
import { boot, memoryLogger } from '../../test/boot.js';

// oxlint-disable-next-line typescript/no-explicit-any -- each case has shapes of its own
type Loose = any;
type Open = (name: unknown) => object;
type Make = (open: Open) => unknown;
type Factory = (shared: Loose, request: Loose, open: Open) => unknown;
type Key = (request: Loose) => unknown;

/** Three requests, each of which gets 'db' from a factory over a permanent object. */
async function serve(make: Make, useFunc: Factory, contexts: unknown[] = ['a', 'b', 'a']) {
  const [disposed, logger] = [[] as unknown[], memoryLogger()];
  const open: Open = (name) => ({ [Symbol.dispose]: () => void disposed.push(name) });
  const app = await boot(
    {
      providers: [
        { token: 'shared', useFunc: () => make(open) },
        { token: 'request', useScope: (it) => it },
        {
          token: 'db',
          deps: ['shared', 'request'],
          useFunc: (shared, request) => useFunc(shared, request, open),
        },
      ],
    },
    { logger },
  );
  for (const context of contexts) {
    await using scope = app.createScope(context);
    await scope.resolve('db');
  }
  await app.close();
  return { disposed, warnings: logger.lines.filter((line) => line.startsWith('warn')) };
}

const filled = (open: Open, keys: unknown[] = ['a', 'b']) => ({
  pools: new Map(keys.map((it) => [it, open(it)])),
});
const empty = () => ({ pools: new Map() });
const lazily =
  (key: Key): Factory =>
  ({ pools }, request, open) =>
    pools.get(key(request)) ?? pools.set(key(request), open(key(request))).get(key(request));

describe("a registry's pool outlives the request", () => {
  it.each<[string, Make, Factory, unknown[]?]>([
    ['in a Map', filled, ({ pools }, tenant) => pools.get(tenant)],
    [
      'by a computed key',
      filled,
      ({ pools }, tenant) => pools.get(tenant.toLowerCase()),
      ['A', 'B'],
    ],
    ['by a number', (open) => filled(open, [7]), ({ pools }, { id }) => pools.get(id), [{ id: 7 }]],
    [
      'in a record',
      (open) => ({ pools: { a: open('a'), b: open('b') } }),
      ({ pools }, tenant) => pools[tenant],
    ],
    [
      'as a promise',
      (open) => filled(async (it) => open(it)),
      ({ pools }, tenant) => pools.get(tenant),
    ],
    [
      'among thousands',
      (open) => filled(open, [...Array.from({ length: 3000 }, (_, at) => `t${at}`), 'a', 'b']),
      ({ pools }, tenant) => pools.get(tenant),
    ],
  ])('%s', async (_, make, useFunc, contexts) => {
    expect(await serve(make, useFunc, contexts)).toEqual({ disposed: [], warnings: [] });
  });

  it.each<[Key, unknown[]]>([
    [(tenant) => tenant, ['a', 'b', 'a']],
    [(tenant) => tenant, [1, 2, 1]],
    [({ tenant }) => tenant, [{ tenant: 'a' }, { tenant: 'a' }]],
  ])('when it is opened on first use, with one warning: %#', async (key, contexts) => {
    expect(await serve(empty, lazily(key), contexts)).toEqual({
      disposed: [],
      warnings: [expect.stringContaining('counts as shared')],
    });
  });

  it('or else the log says that it was disposed', async () => {
    const { warnings } = await serve(
      empty,
      lazily((tenant) => `pool of ${tenant}`),
    );
    expect(warnings).toEqual([expect.stringContaining('disposed before')]);
  });
});

describe('what a factory makes is disposed, though it is stored', () => {
  let id = 0;
  it.each<[string, Factory]>([
    ['on the request', (_, request, open) => (request.tx = open('db'))],
    ['on a dependency', (shared, _, open) => (shared.last = open('db'))],
    ['under a new number', ({ pools }, _, open) => pools.set(++id, open('db')).get(id)],
    ['under a new name', ({ pools }, _, open) => pools.set(`c${++id}`, open('db')).get(`c${id}`)],
    [
      'under a number that the request has too',
      ({ pools }, _, open) => pools.set(1, open('db')).get(1),
    ],
  ])('%s', async (_, useFunc) => {
    const contexts = [{ version: 1 }, { version: 1 }, { version: 1 }];
    expect(await serve(empty, useFunc, contexts)).toEqual({
      disposed: ['db', 'db', 'db'],
      warnings: [],
    });
  });

  it('in a list of the application, and gets its init hook', async () => {
    const log: string[] = [];
    const made = {
      onModuleInit: () => log.push('init'),
      onModuleDestroy: () => log.push('destroy'),
    };
    const app = await boot({
      providers: [
        { token: 'all', useValue: [] },
        { token: 'it', deps: ['all'], useFunc: (all: object[]) => all[all.push(made) - 1] },
      ],
    });
    await app.close();
    expect(log).toEqual(['init', 'destroy']);
  });

  it('beside dependencies that cannot be looked into', async () => {
    const closed = () => new Proxy(new Map(), {});
    const { disposed } = await serve(closed, (_, __, open) => open('db'), [closed()]);
    expect(disposed).toEqual(['db']);
  });
});
