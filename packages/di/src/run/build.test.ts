import { describe, expect, it } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { createApplication, Inject } from '../index.js';
import type { Cycle, ExtModule } from '../index.js';

const DEPTH = 10_000;

class Link {
  constructor(readonly next: Link | undefined) {}
}

function chain(cycle: Cycle) {
  return Array.from({ length: DEPTH }, (_, token) => ({
    token,
    useClass: Link,
    deps: [token + 1],
    cycle,
  }));
}

function lengthOf(link: Link | undefined) {
  let length = 0;
  for (; link; link = link.next) length++;
  return length;
}

const END = { token: DEPTH, useValue: undefined };

describe('10,000 deep', () => {
  it.each(['permanent', 'request', 'transient'] as const)('resolves a %s chain', async (cycle) => {
    const app = await boot({ providers: [...chain(cycle), END] });
    for (let round = 0; round < 4; round++)
      expect(lengthOf(app.createScope().get<Link>(0))).toBe(DEPTH);
  });

  it('boots a chain of async factories', async () => {
    const providers = chain('permanent').map(({ token, deps }) => ({
      token,
      deps,
      useFunc: async (next: Link) => new Link(next),
    }));
    expect(lengthOf((await boot({ providers: [...providers, END] })).get<Link>(0))).toBe(DEPTH);
  });

  it('closes a ring with one property, and prints it briefly without', async () => {
    class Clasp {
      @Inject(0) first!: Link;
    }
    const app = await boot({
      providers: [...chain('permanent'), { token: DEPTH, useClass: Clasp }],
    });
    expect(app.get<Clasp>(DEPTH).first).toBe(app.get(0));
    const error = await failure(
      boot({ providers: [...chain('permanent'), { token: DEPTH, useExisting: 0 }] }),
    );
    expect([error.path.length, error.message.length < 1000]).toEqual([DEPTH + 2, true]);
  });

  it('passes an export up a chain of modules', async () => {
    class Layer {}
    let module: ExtModule = {
      extModule: Layer,
      providers: [{ token: 'deep', useValue: 1 }],
      exports: ['deep'],
    };
    for (let depth = 0; depth < DEPTH; depth++) module = { extModule: Layer, exports: [module] };
    expect((await createApplication(module)).get('deep')).toBe(1);
  });

  it('reports thousands of missing providers, with a message of bounded length', async () => {
    const providers = chain('permanent').map((link) => ({
      ...link,
      deps: [...link.deps, `absent ${link.token}`],
    }));
    const error = await failure(boot({ providers: [...providers, END] }));
    expect([error.errors.length, error.message.length < 100_000]).toEqual([DEPTH, true]);
  });
});

describe('transients in a cycle', () => {
  class Ping {
    @Inject('pong') pong!: Readonly<Pong>;
  }
  class Pong {
    @Inject('ping') ping!: { pong: unknown };
  }
  const pair = (cycle: Cycle) =>
    boot({
      providers: [
        { token: 'ping', useClass: Ping, cycle: 'transient' },
        { token: 'pong', useClass: Pong, cycle },
      ],
    });

  it('makes the whole cycle afresh when all of it is transient', async () => {
    const app = await pair('transient');
    const pings = [1, 2, 3].map(() => app.get<Ping>('ping'));
    for (const ping of pings) expect(ping.pong.ping).toBe(ping);
    expect(new Set(pings.map(({ pong }) => pong)).size).toBe(3);
  });

  it('makes only the transient afresh when the rest is kept', async () => {
    const app = await pair('permanent');
    const pings = [1, 2, 3].map(() => app.get<Ping>('ping'));
    expect(new Set([...pings, app.get<Pong>('pong').ping]).size).toBe(4);
    for (const ping of pings) expect(ping.pong).toBe(app.get('pong'));
  });
});
