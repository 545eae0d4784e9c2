import { AsyncLocalStorage } from 'node:async_hooks';
import { createApplication, Injectable, Module } from '@cellwork/di';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  aborted,
  boot,
  cell,
  deferred,
  failureOf,
  injecting,
  listener,
  refusal,
  service,
} from '../test/network.js';
import {
  Cell,
  CellInfo,
  clearNetwork,
  createNetWork,
  createNetwork,
  defineEvent,
  defineRoute,
  getResolvedCell,
  IRQ,
  Listener,
  LOCAL_DRIVER,
  NetModule,
  Network,
  send,
  Service,
} from './index.js';

const answering = (answer) => cell('Work', { Run: service(() => answer) });
const run = new IRQ({ to: 'Work:Run' });

describe('booting', () => {
  test("a root module's providers can send from their boot hook", async () => {
    @Injectable()
    class Early {
      constructor(readonly network: Network) {}

      async onModuleInit() {
        this.answer = (await this.network.send(run)).body;
      }
    }
    @Module({ imports: [NetModule.initialize({ cells: [answering('ran')] })], providers: [Early] })
    class Root {}
    await using app = await createApplication(Root);
    expect(app.get(Early).answer).toBe('ran');
  });

  test('a service is built for each request, and a plain provider once', async () => {
    let made = 0;
    class Store {
      id = ++made;
    }
    @Injectable()
    class Caller {
      constructor(readonly irq: IRQ) {}
    }
    @Service({ scope: 'publish' })
    class Run {
      calls = 0;
      constructor(
        readonly store: Store,
        readonly caller: Caller,
      ) {}

      handle() {
        return [++this.calls, this.store.id, this.caller.irq.body];
      }
    }
    const { ask } = await boot([cell('Work', { Run }, { providers: [Store, Caller] })]);
    expect((await ask('Work:Run', 'a')).body).toEqual([1, 1, 'a']);
    expect((await ask('Work:Run', 'b')).body).toEqual([1, 1, 'b']);
  });

  test("a service's missing provider fails the boot, and leaves no network", async () => {
    const Run = injecting(['absent'], () => 1);
    await expect(boot([cell('Work', { Run })])).rejects.toThrow(/absent/);
    await expect(send(run)).rejects.toMatchObject({ code: 'NO_NETWORK' });
  });

  test('one class serves under two names, and in two cells with their own customData', async () => {
    const Who = injecting([CellInfo], (info) => [info.name, info.customData]);
    const { driver } = cell('_', { Who, Alias: Who });
    const { ask } = await boot([
      { name: 'A', driver, customData: 1 },
      { name: 'B', driver, customData: 2 },
    ]);
    expect((await ask('A:Alias')).body).toEqual(['A', 1]);
    expect((await ask('B:Who')).body).toEqual(['B', 2]);
  });

  test('a send chooses among named drivers', async () => {
    const driver = { [LOCAL_DRIVER]: answering('here').driver, grpc: answering('there').driver };
    const { ask } = await boot([{ name: 'Work', driver, space: 's' }]);
    expect((await ask('Work:Run')).body).toBe('here');
    expect((await ask('Work:Run', {}, { driver: 'grpc' })).body).toBe('there');
    const { space, cellConfig, drivers } = getResolvedCell('Work');
    expect([space, cellConfig.driver]).toEqual(['s', driver]);
    expect([...drivers.get('grpc').listener.keys()]).toEqual(['Run']);
    expect(drivers.get('grpc').container.get(CellInfo).name).toBe('Work');
    expect(getResolvedCell('Play')).toBeUndefined();
  });

  test('the default scope is the space, which cells without one share', async () => {
    @Service()
    class Run {
      handle() {}
    }
    const { network } = await boot([
      cell('Work', { Run }),
      cell('Mate', {}),
      cell('Far', {}, { space: 'x' }),
    ]);
    const from = (referer) => network.send(run.withHeaderItem('referer', referer));
    expect((await from('Mate:X')).status).toBe(200);
    expect(await failureOf(from('Far:X'))).toBe('403 FORBIDDEN');
    expect(await failureOf(from(undefined))).toBe('403 FORBIDDEN');
  });

  const Done = defineEvent('Work:Done');
  const Other = defineRoute('Work:Other');
  test.each([
    ['DUPLICATE_CELL_NAME', /Work/, () => boot([answering(1), answering(2)])],
    ['INVALID_DRIVER_CLASS', /@Cell/, () => boot([{ name: 'Work', driver: Map }])],
    ['INVALID_DRIVER_CLASS', /@Cell/, () => boot([{ name: 'Work', driver: {} }])],
    ['INVALID_NAME', /a:b/, () => boot([cell('a:b', {})])],
    ['INVALID_NAME', /a b/, () => boot([cell('Work', { 'a b': service(() => 1) })])],
    ['INVALID_SERVICE', /import cycle/, () => boot([cell('Work', { Run: undefined })])],
    [
      'INVALID_SERVICE',
      /"listeners"/,
      () => boot([cell('Work', { Run: listener('L', Done, () => 1) })]),
    ],
    ['INVALID_SERVICE', /more than one/, () => Service()(service(() => 1))],
    [
      'ROUTE_MISMATCH',
      /Work:Other/,
      () => boot([cell('Work', { Run: service(() => 1, { route: Other }) })]),
    ],
    ['INVALID_OPTION', /no option "scop"/, () => Service({ scop: 'private' })],
    ['INVALID_OPTION', /no option "exports"/, () => Cell({ exports: [] })],
    ['INVALID_OPTION', /no option "spaces"/, () => boot([{ ...answering(1), spaces: 'a' }])],
    ['INVALID_OPTION', /no scope/, () => Service({ scope: 'public' })],
    ['INVALID_OPTION', /parentheses/, () => Service(Map)],
    ['INVALID_OPTION', /import cycle/, () => Service({ route: undefined })],
    ['INVALID_OPTION', /defineEvent/, () => Listener({ event: Other })],
    ['INVALID_OPTION', /maxDepth/, () => boot([], { maxDepth: 0 })],
    ['INVALID_OPTION', /"transport"/, () => boot([], { transport: 'nats://127.0.0.1' })],
    ['INVALID_OPTION', /"cells"/, () => createNetwork(Cell)],
  ])('a mistake is %s, and says %s', async (code, message, act) => {
    await expect(async () => act()).rejects.toMatchObject({
      name: 'NetError',
      code,
      message: expect.stringMatching(message),
    });
  });
});

describe('sending', () => {
  test('send uses the only network, and refuses to guess among several', async () => {
    onTestFinished(clearNetwork);
    await createNetWork([answering('first')]);
    await boot([answering('hidden')], { ambient: false });
    expect((await send(run)).body).toBe('first');

    const second = await boot([answering('second')]);
    await expect(send(run)).rejects.toMatchObject({ code: 'SEVERAL_NETWORKS' });
    expect((await second.ask('Work:Run')).body).toBe('second');
    await clearNetwork();
    await expect(send(run)).rejects.toMatchObject({ code: 'NO_NETWORK' });
  });

  test('throwOriginalError gives what the handler threw, and then nothing is logged', async () => {
    const error = new Error('mine');
    const { ask, logged } = await boot(
      [cell('Work', { Run: service(() => Promise.reject(error)) })],
      { strict: true },
    );
    await expect(ask('Work:Run', {}, { throwOriginalError: true })).rejects.toBe(error);
    expect(await failureOf(ask('Work:Gone', {}, { throwOriginalError: true }))).toBe(
      '404 NOT_FOUND',
    );
    expect(logged('error')).toEqual([]);
  });

  test('a misuse rejects, and does not throw', async () => {
    const { network } = await boot([answering(1)]);
    const misuses = [
      network.send({ to: 'Work:Run' }),
      network.send(run, { timeout: '5s' }),
      network.send(run, { signal: new AbortController() }),
      network.call('Work:Run'),
      network.emit('Work:Done'),
    ];
    const codes = await Promise.all(misuses.map((sending) => sending.catch(({ code }) => code)));
    expect(codes).toEqual(Array(5).fill('INVALID_OPTION'));
  });

  test('maxDepth stops a loop of events too', async () => {
    const Echo = defineEvent('Work:Echo');
    let heard = 0;
    const listeners = [
      listener('Again', Echo, ({ sender }) => (heard++, sender.emit(Echo, {}, { wait: true }))),
    ];
    const { network, logged } = await boot([cell('Work', {}, { listeners })], { maxDepth: 3 });
    await network.emit(Echo, {}, { wait: true });
    expect(heard).toBe(3);
    expect(logged('error')).toMatchObject([{ message: expect.stringContaining('508') }]);
  });

  test("a listener outlives its emitter's cancellation", async () => {
    const Began = defineEvent('Work:Began');
    const [release, ended] = [deferred(), deferred()];
    const listeners = [
      listener('L', Began, ({ signal }) =>
        release.promise.then(() => ended.resolve(signal.aborted)),
      ),
    ];
    const controller = new AbortController();
    const Run = service(({ sender }) => sender.emit(Began).then(() => controller.abort()));
    const { ask } = await boot([cell('Work', { Run }, { listeners })]);
    expect(await failureOf(ask('Work:Run', {}, { signal: controller.signal }))).toBe(
      '499 CANCELLED',
    );
    release.resolve();
    expect(await ended.promise).toBe(false);
  });

  test("a request's providers are disposed before the answer, whose fate they do not change", async () => {
    const disposed = [];
    const lease = {
      token: 'lease',
      cycle: 'request',
      useFunc: () => ({
        async [Symbol.asyncDispose]() {
          disposed.push(await Promise.resolve('lease'));
          throw new Error('stuck');
        },
      }),
    };
    const Run = injecting(['lease'], () => 'ran');
    const { ask, logged } = await boot([cell('Work', { Run }, { providers: [lease] })]);
    expect([(await ask('Work:Run')).body, ...disposed]).toEqual(['ran', 'lease']);
    expect(logged('error')).toHaveLength(1);
  });

  test('a wrapper hears of a cancellation, also late, unless it has stopped listening', async () => {
    const controller = new AbortController();
    const heard = [];
    const Run = service(() => Promise.resolve('enough').then((why) => controller.abort(why)));
    const { network } = await boot([cell('Work', { Run })]);
    let seen;
    network.aroundDelivery((next, request) => {
      seen = request;
      request.onCancel((reason) => heard.push(reason));
      request.onCancel(() => heard.push('stopped'))();
      return next();
    });
    const sent = network.send(new IRQ({ to: 'Work:Run' }), { signal: controller.signal });
    await expect(sent).rejects.toMatchObject({ status: 499 });
    seen.onCancel((reason) => heard.push(`late: ${reason}`));
    expect(heard).toEqual(['enough', 'late: enough']);
  });

  test('aroundDelivery surrounds each handler until it is removed', async () => {
    const storage = new AsyncLocalStorage();
    const { network, ask } = await boot([cell('Work', { Run: service(() => storage.getStore()) })]);
    const remove = network.aroundDelivery((next, request) => storage.run(request.address, next));
    expect((await ask('Work:Run')).body).toBe('Work:Run');
    remove();
    expect((await ask('Work:Run')).body).toBeUndefined();
  });
});

describe('close', () => {
  async function bootWith(Run, shutdown, steps) {
    class Store {
      onModuleDestroy() {
        steps.push('destroyed');
      }
    }
    const Note = service(({ irq }) => void steps.push(irq.body));
    return boot([cell('Work', { Run, Note }, { providers: [Store] })], { shutdown });
  }
  const note = (text) => new IRQ({ to: 'Work:Note' }, text);

  test('refuses new work, lets running work and its sends end, and then destroys providers', async () => {
    const [steps, release] = [[], deferred()];
    const Run = service(({ sender }) => release.promise.then(() => sender.send(note('nested'))));
    const { app, ask, network } = await bootWith(Run, { drain: Infinity }, steps);
    const running = ask('Work:Run');
    const closing = app.close();
    await expect.poll(() => network.open).toBe(false);
    expect(await failureOf(ask('Work:Note', 'new'))).toBe('503 SHUTTING_DOWN');
    expect(await failureOf(network.emit(defineEvent('Work:Done')))).toBe('503 SHUTTING_DOWN');
    release.resolve();
    await closing;
    expect((await running).status).toBe(200);
    expect(steps).toEqual(['nested', 'destroyed']);
  });

  test('cancels what outlasts the drain, and waits for its clean-up', async () => {
    const steps = [];
    const Run = service(async ({ sender, signal }) => {
      steps.push((await aborted(signal)).message);
      await sender.send(note('cleaned'), { detached: true });
    });
    const { app, ask } = await bootWith(Run, { drain: 10, grace: Infinity }, steps);
    const running = failureOf(ask('Work:Run'));
    await app.close();
    expect(await running).toBe('503 SHUTTING_DOWN');
    expect(steps).toEqual(['The network is shutting down', 'cleaned', 'destroyed']);
  });

  test('gives up a handler that ignores its signal, and names it', async () => {
    const steps = [];
    const Run = service(() => deferred().promise);
    const { app, ask, logged } = await bootWith(Run, { drain: 0, grace: 10 }, steps);
    const running = refusal(ask('Work:Run', {}, { waitOnCancel: true }));
    await app.close();
    expect([(await running).status, ...steps]).toEqual([503, 'destroyed']);
    expect(logged('warn')[0].message).toContain('Work:Run');
  });
});
