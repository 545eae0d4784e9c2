import { createApplication, createToken, Logger, Module } from '@cellwork/di';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import {
  boot,
  cell,
  deferred,
  failureOf,
  injecting,
  listener,
  refusal,
  service,
} from '../../test/network.js';
import {
  addServiceProviders,
  addServiceProxies,
  CellSender,
  defineEvent,
  defineRoute,
  IRQ,
  IRS,
  Listener,
  NetModule,
  Network,
  NextHandler,
  RequestContext,
  requestValue,
  Service,
  ServiceFactory,
} from '../index.js';

const Price = defineRoute('Shop:Price', {
  request: z.object({ sku: z.string(), count: z.number().default(2) }),
});

@Service({ scope: 'publish', route: Price })
class Quote {
  handle({ sku, count }) {
    return `${count} ${sku}`;
  }
}

describe('listen as a list', () => {
  test('names each service after its route, or else after its class', async () => {
    @Service({ scope: 'publish' })
    class Open {
      handle = () => true;
    }
    const { network } = await boot([cell('Shop', [Quote, Open])]);
    expect([...network.getCell('Shop').drivers.get('local').listener.keys()]).toEqual([
      'Price',
      'Open',
    ]);
  });

  test.each([
    ['a route of another cell', 'Till', [Quote], 'ROUTE_MISMATCH'],
    ['an import cycle', 'Shop', [undefined], 'INVALID_SERVICE'],
    [
      'two services of one route',
      'Shop',
      [Quote, service(() => 1, { route: Price })],
      'DUPLICATE_SERVICE_HANDLER_NAME',
    ],
  ])('refuses %s', async (_, name, listen, code) => {
    await expect(boot([cell(name, listen)])).rejects.toMatchObject({ code });
  });
});

describe('the argument of handle', () => {
  test('is the parsed body, of a request and of an event', async () => {
    const Sold = defineEvent('Shop:Sold', z.string().trim());
    const heard = [];
    @Listener({ event: Sold })
    class Count {
      handle = (sku) => void heard.push(sku);
    }
    const { network } = await boot([cell('Shop', [Quote], { listeners: [Count] })]);
    expect(await network.call(Price, { sku: 'lamps' })).toBe('2 lamps');
    await network.emit(Sold, ' lamp ', { wait: true });
    expect(heard).toEqual(['lamp']);
  });

  test.each([
    [(attempt = 1) => attempt, 1],
    [async (now = Math.max(3, 4)) => now, 4],
    [(body = {}) => body, { a: 1 }],
    [({ a } = { a: 0 }) => a, 1],
    [(...all) => all, [{ a: 1 }]],
  ])('for %s gives %j', async (handle, expected) => {
    @Service({ scope: 'publish' })
    class Run {
      handle = handle;
    }
    const { ask } = await boot([cell('A', [Run])]);
    expect((await ask('A:Run', { a: 1 })).body).toEqual(expected);
  });

  test('is what a test passes to a service built alone', async () => {
    expect((await ServiceFactory.resolve(Quote)).handle({ sku: 'a', count: 1 })).toBe('1 a');
  });
});

describe("the network's proxies", () => {
  function proxy(handle) {
    @Service({ deps: [NextHandler, IRQ, RequestContext] })
    class Proxy {
      constructor(...[next, irq, context]) {
        this.handle = () => handle({ next, irq, context });
      }
    }
    return Proxy;
  }

  test('surround every service, the first outermost, and no listener', async () => {
    const Rang = defineEvent('Shop:Rang');
    const seen = [];
    const noting = (name) =>
      proxy(({ next, context }) => {
        seen.push(`${name} ${context.route?.name} ${context.service.name}`);
        return next.handle();
      });
    const listeners = [listener('Hear', Rang, () => void seen.push('heard'))];
    const { network } = await boot([cell('Shop', [Quote], { listeners })], {
      proxies: [noting('outer'), noting('inner')],
    });
    expect(await network.call(Price, { sku: 'a' })).toBe('2 a');
    await network.emit(Rang, undefined, { wait: true });
    expect(seen).toEqual(['outer Shop:Price Quote', 'inner Shop:Price Quote', 'heard']);
  });

  test('can turn what a service throws into an answer', async () => {
    const MapErrors = proxy(({ next }) =>
      next.handle().catch((error) => new IRS({ status: 409 }, { err: error.message })),
    );
    const Fail = service(() => Promise.reject(new Error('TAKEN')));
    const { ask, logged } = await boot([cell('A', { Fail })], { proxies: [MapErrors] });
    expect(await failureOf(ask('A:Fail'))).toBe('409 TAKEN');
    expect(logged('error')).toEqual([]);
  });

  test('can guard, and hand the user to services through a global module', async () => {
    const USER = createToken('user');
    @Module({ global: true, providers: [requestValue(USER)], exports: [USER] })
    class Auth {}
    const Guard = proxy(({ next, irq }) => {
      if (!irq.header.user) return new IRS({ status: 401 }, { err: 'SIGN_IN' });
      next.getExtModule().addProvider({ token: USER, useValue: irq.header.user });
      return next.handle();
    });
    @Service({ scope: 'publish', deps: [USER] })
    class Who {
      constructor(readonly user) {}
      handle = () => this.user;
    }
    @Module({
      imports: [Auth, NetModule.initialize({ cells: [cell('A', [Who])], proxies: [Guard] })],
    })
    class Root {}
    await using app = await createApplication(Root);
    const network = app.get(Network);
    expect(await failureOf(network.send(new IRQ({ to: 'A:Who' })))).toBe('401 SIGN_IN');
    expect((await network.send(new IRQ({ to: 'A:Who', user: 'u1' }))).body).toBe('u1');
  });
});

test.each([addServiceProxies, addServiceProviders])(
  '%o is refused while the service, or a subclass, runs',
  async (add) => {
    const Base = service(() => 1);
    const { app } = await boot([cell('A', { Run: class extends Base {} })]);
    expect(() => add(Base, [])).toThrow(/before the network boots/);
    await app.close();
    expect(() => add(Base, [])).not.toThrow();
  },
);

test.each([
  ['returned', (irs) => irs],
  ['thrown', (irs) => Promise.reject(irs)],
])('a declared error that is %s keeps to its schema', async (_, fail) => {
  const route = defineRoute('A:Get', { errors: { 404: z.object({ slug: z.string() }) } });
  const Get = service(({ irq }) => fail(new IRS({ status: 404 }, irq.body)), { route });
  const { network, logged } = await boot([cell('A', [Get])]);
  expect((await refusal(network.call(route, { slug: 'a', sql: 'b' }))).body).toEqual({ slug: 'a' });
  expect(await failureOf(network.call(route, { slug: 1 }))).toBe('500 INTERNAL_ERROR');
  expect(logged('error')[0].details[0].message).toMatch(/404 response breaks its contract/);
});

describe('forward', () => {
  const Header = defineRoute('A:Header');
  const Told = defineEvent('A:Told');

  async function relaying(relay) {
    const heard = deferred();
    const { network } = await boot(
      [
        cell(
          'A',
          { Relay: service(relay), Header: service(({ irq }) => irq.header, { route: Header }) },
          { listeners: [listener('Hear', Told, ({ irq }) => heard.resolve(irq.header))] },
        ),
      ],
      { forward: ['user', 'absent'] },
    );
    const irq = new IRQ({ to: 'A:Relay', user: 'u1', secret: 's' });
    return { answer: (await network.send(irq)).body, heard: heard.promise };
  }

  test('passes the listed items on, to calls and events, and no others', async () => {
    const { answer, heard } = await relaying(async ({ sender }) => {
      await sender.emit(Told);
      return sender.call(Header);
    });
    expect(answer).toStrictEqual({ to: 'A:Header', referer: 'A:Relay', user: 'u1' });
    expect(await heard).toStrictEqual({ to: 'A:Told', referer: 'A:Relay', user: 'u1' });
  });

  test.each(['u2', undefined])('yields to an item that the send sets to %s', async (user) => {
    const { answer } = await relaying(({ sender }) =>
      sender.call(Header, {}, { header: { user } }),
    );
    expect(answer.user).toBe(user);
  });

  test.each([{ forward: ['to'] }, { forward: 'user' }, { proxies: [undefined] }])(
    'refuses %j',
    async (options) => {
      await expect(boot([], options)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
    },
  );
});

test("CellSender reaches its own cell's private services, and no other's", async () => {
  const Own = defineRoute('A:Own');
  const hidden = (options?) =>
    service(({ irq }) => irq.header.referer, { scope: 'private', ...options });
  let atStart;
  const timer = {
    token: 'timer',
    deps: [CellSender],
    useFunc: (sender) => ({ onModuleInit: async () => void (atStart = await sender.call(Own)) }),
  };
  const { network } = await boot([
    cell('A', [hidden({ route: Own })], { providers: [timer] }),
    cell('B', { Own: hidden() }),
  ]);
  expect(atStart).toBe('A');
  const sender = network.getCell('A').drivers.get('local').container.get(CellSender);
  const forged = new IRQ({ to: 'B:Own', referer: 'B:Own' });
  expect((await refusal(sender.send(forged))).status).toBe(403);
});

test("a request's log lines, and its crash, carry its address and its trace id", async () => {
  const Run = injecting([Logger], (logger) => {
    logger.warn('late', { by: 3 });
    throw new Error('broken');
  });
  const { network, logged } = await boot([cell('A', { Run })]);
  const traceId = 'ab'.repeat(16);
  await refusal(
    network.send(new IRQ({ to: 'A:Run', traceparent: `00-${traceId}-${'c'.repeat(16)}-01` })),
  );
  expect(Object.assign({}, ...logged('warn')[0].details)).toEqual({
    address: 'A:Run',
    traceId,
    by: 3,
  });
  expect(logged('error')[0].details[1]).toEqual({ address: 'A:Run', traceId });
});
