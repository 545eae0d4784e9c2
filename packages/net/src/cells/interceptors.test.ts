import { Container, createToken, Inject, Injectable } from '@cellwork/di';
import { describe, expect, test } from 'vitest';
import { boot, cell, failureOf, injecting, refusal, service } from '../../test/network.js';
import {
  addServiceProviders,
  addServiceProxies,
  clearNetwork,
  IRQ,
  IRS,
  NextHandler,
  requestValue,
  Service,
  ServiceFactory,
} from '../index.js';

function proxy(handle) {
  @Injectable()
  class Proxy {
    constructor(
      readonly next: NextHandler,
      readonly irq: IRQ,
    ) {}

    handle() {
      return handle(this.next, this.irq);
    }
  }
  return Proxy;
}

const wrapping = (name) => proxy(async (next) => `${name}(${(await next.handle()).body})`);
const guard = () =>
  proxy((next, irq) => (irq.header.token ? next.handle() : new IRS({ status: 401 })));

function behind(proxies, Run = service(() => 'run')) {
  addServiceProxies(Run, proxies);
  return Run;
}

describe('proxies', () => {
  test('the last added is outermost, and a subclass inherits them', async () => {
    const Run = behind([wrapping('c')], behind([wrapping('a'), wrapping('b')]));
    class Sub extends Run {}
    const { ask } = await boot([cell('Work', { Run, Sub: behind([wrapping('d')], Sub) })]);
    expect((await ask('Work:Run')).body).toBe('c(b(a(run)))');
    expect((await ask('Work:Sub')).body).toBe('d(c(b(a(run))))');
  });

  test('a guard survives clearNetwork', async () => {
    const cells = [cell('Work', { Run: behind([guard()]) })];
    for (let round = 0; round < 2; round++) {
      const { ask, network } = await boot(cells);
      expect((await refusal(ask('Work:Run'))).status).toBe(401);
      expect((await network.send(new IRQ({ to: 'Work:Run', token: 't' }))).body).toBe('run');
      await clearNetwork();
    }
  });

  test('each next.handle() builds and runs the whole inner chain afresh', async () => {
    const handlers = new Set();
    const Run = service((self) => handlers.add(self).size);
    const twice = proxy(async (next) => [(await next.handle()).body, (await next.handle()).body]);
    const { ask } = await boot([cell('Work', { Run: behind([wrapping('in'), twice], Run) })]);
    expect((await ask('Work:Run')).body).toEqual(['in(1)', 'in(2)']);
  });

  test('a proxy gets a returned error as a value, and a thrown one as it was thrown', async () => {
    const watch = proxy((next) =>
      next.handle().then(
        ({ status }) => status,
        ({ message }) => message,
      ),
    );
    const Run = service(({ irq }) =>
      irq.body ? Promise.reject(new Error('raw')) : new IRS({ status: 409 }),
    );
    const { ask } = await boot([cell('Work', { Run: behind([watch], Run) })]);
    expect([(await ask('Work:Run', false)).body, (await ask('Work:Run', true)).body]).toEqual([
      409,
      'raw',
    ]);
  });

  test('the scope is checked before any proxy', async () => {
    const Run = behind(
      [proxy(() => 'proxy')],
      service(() => 1, { scope: 'private' }),
    );
    const { ask } = await boot([cell('Work', { Run })]);
    expect(await failureOf(ask('Work:Run'))).toBe('403 FORBIDDEN');
  });

  test('a proxy provides a declared value to its own request alone', async () => {
    const USER = createToken<string>('user');
    const signIn = proxy(async (next, irq) => {
      next.getExtModule().addProvider({ token: USER, useValue: irq.body });
      await Promise.resolve();
      return next.handle();
    });
    const Run = behind(
      [signIn],
      injecting([USER], (user) => user),
    );
    addServiceProviders(Run, [requestValue(USER)]);
    const { ask } = await boot([cell('Work', { Run, Undeclared: behind([signIn]) })]);
    const answers = await Promise.all([ask('Work:Run', 'a'), ask('Work:Run', 'b')]);
    expect(answers.map(({ body }) => body)).toEqual(['a', 'b']);
    await expect(ask('Work:Undeclared', 'a', { throwOriginalError: true })).rejects.toMatchObject({
      code: 'UNDECLARED_REQUEST_VALUE',
    });
  });
});

test("a service's provider is made once for each request, and hides the cell's", async () => {
  let made = 0;
  const both = () => injecting(['n', 'n'], (...values) => values);
  const Own = both();
  addServiceProviders(Own, [{ token: 'n', useFunc: () => ++made, cycle: 'permanent' }]);
  const providers = [{ token: 'n', useValue: 0 }];
  const { ask } = await boot([cell('Work', { Own, Plain: both() }, { providers })]);
  expect((await ask('Work:Own')).body).toEqual([1, 1]);
  expect((await ask('Work:Own')).body).toEqual([2, 2]);
  expect((await ask('Work:Plain')).body).toEqual([0, 0]);
});

describe('ServiceFactory', () => {
  @Service()
  class Greet {
    constructor(
      readonly irq: IRQ,
      @Inject('word') readonly word: string,
    ) {}

    handle() {
      return `${this.word} ${this.irq.body}`;
    }
  }
  addServiceProxies(Greet, [wrapping('proxy')]);
  addServiceProviders(Greet, [{ token: 'word', useValue: 'declared' }]);
  const irq = { token: IRQ, useValue: new IRQ({}, 'ann') };
  const word = { token: 'word', useValue: 'given' };
  const answerOf = async (options) => (await ServiceFactory.resolve(Greet, options)).handle();

  test('leaves out proxies and service providers unless asked', async () => {
    expect(await answerOf({ providers: [irq, word] })).toBe('given ann');
    await expect(answerOf({ providers: [irq] })).rejects.toThrow(/word/);
    expect(await answerOf({ providers: [irq], includeServiceProvider: true })).toBe('declared ann');
    const all = { includeServiceProvider: true, includeServiceProxy: true };
    expect(await answerOf({ providers: [irq, word], ...all })).toBe('proxy(given ann)');
  });

  test('takes the rest from a container, time after time', async () => {
    const rootContainer = new Container();
    await rootContainer.addProvider({ token: 'word', useValue: 'root' });
    expect(await answerOf({ providers: [irq], rootContainer })).toBe('root ann');
    expect(await answerOf({ providers: [irq, word], rootContainer })).toBe('given ann');
    expect(rootContainer.has(IRQ)).toBe(false);
  });
});
