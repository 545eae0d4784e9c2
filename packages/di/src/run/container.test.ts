import { describe, expect, it } from 'vitest';
import { failure, gate } from '../../test/boot.js';
import { Container, forwardRef, Inject, Injectable, Module, ModuleRef } from '../index.js';

class Engine {
  constructor(@Inject('fuel') readonly fuel: string) {}
}
class Wheel {}

@Injectable()
class Car {
  constructor(readonly engine: Engine) {}
}

@Module({ providers: [{ token: 'fuel', useValue: 'petrol' }], exports: [Engine] })
class Engines {}

@Module({ imports: [Engines], providers: [Wheel], exports: [Car] })
class Cars {}

describe('Container', () => {
  it('opens a module: its providers resolve, and what it only imports does not', async () => {
    const container = new Container();
    await container.addModule(Cars);
    expect((await container.resolve(Car)).engine.fuel).toBe('petrol');
    expect(await container.resolve(Wheel)).toBeInstanceOf(Wheel);
    expect(container.has(Engine)).toBe(false);
    expect((await failure(container.resolve(Engine))).code).toBe('NO_PROVIDER_FOR_TOKEN');
  });

  it('shows its providers to an added config that inherits', async () => {
    const container = new Container();
    await container.addProvider({ token: 'fuel', useValue: 'diesel' });
    await container.addModule({ extModule: class {}, inherit: true, exports: [Engine] });
    expect((await container.resolve(Engine)).fuel).toBe('diesel');
  });

  it('takes configs, and an exported class whose provider is another class', async () => {
    class Spare extends Wheel {}
    const container = new Container();
    await container.addModules([
      { extModule: Engines, providers: [{ token: 'fuel', useValue: 'diesel' }] },
      { extModule: class {}, providers: [{ token: Wheel, useClass: Spare }], exports: [Wheel] },
    ]);
    expect((await container.resolve(Engine)).fuel).toBe('diesel');
    expect(await container.resolve(Wheel)).toBeInstanceOf(Spare);
  });

  it('checks and creates a provider only when asked, so order does not matter', async () => {
    const container = new Container();
    await container.addProviders([Car, Engine]);
    expect((await failure(container.resolve(Car))).path).toEqual(['Car', 'Engine', '"fuel"']);
    await container.addProvider({ token: 'fuel', useValue: 'gas' });
    expect(container.get(Car).engine.fuel).toBe('gas');
  });

  it('makes one instance for concurrent resolutions, and hands it out only once started', async () => {
    const [fuel, started] = [gate<string>(), gate()];
    let made = 0;
    class Pump extends Engine {
      number = ++made;
      warm = false;
      async onModuleInit() {
        await started.passed;
        this.warm = true;
      }
    }
    const container = new Container();
    await container.addProviders([
      Car,
      { token: Engine, useClass: Pump },
      { token: 'fuel', useFunc: () => fuel.passed },
    ]);
    const asked = Promise.all([
      container.resolve(Engine),
      container.resolve(Car),
      container.resolve(Car),
    ]);
    fuel.open('gas');
    await expect.poll(() => made).toBe(1);
    const late = container.resolve(Engine).then((engine) => (engine as Pump).warm);
    started.open();
    const [engine, one, two] = await asked;
    expect([made, await late, one === two, one.engine === engine]).toEqual([1, true, true, true]);
  });

  it('tells every waiter of a failure, and tries again afterwards', async () => {
    let attempts = 0;
    const container = new Container();
    const useFunc = async () => (++attempts === 1 ? Promise.reject(new Error('dry')) : 'gas');
    await container.addProviders([Engine, { token: 'fuel', useFunc }]);
    const results = await Promise.allSettled([
      container.resolve(Engine),
      container.resolve('fuel'),
    ]);
    expect(results).toMatchObject([{ reason: { message: 'dry' } }, { reason: { message: 'dry' } }]);
    expect([(await container.resolve(Engine)).fuel, attempts]).toEqual(['gas', 2]);
  });

  it('forgets a removed provider, also in what was already compiled', async () => {
    const container = new Container();
    await container.addProviders([
      { token: Engine, useClass: Engine, cycle: 'transient' },
      { token: 'fuel', useFunc: () => 'old' },
    ]);
    for (let round = 0; round < 4; round++) expect(container.get(Engine).fuel).toBe('old');
    expect([container.remove('fuel'), container.remove('fuel'), container.has('fuel')]).toEqual([
      true,
      false,
      false,
    ]);
    await container.addProvider({ token: 'fuel', useValue: 'new' });
    expect([container.get(Engine).fuel, container.get('fuel')]).toEqual(['new', 'new']);
  });

  it('refuses a second provider or export for a token, and stays as it was', async () => {
    const container = new Container();
    await container.addProvider({ token: 0, useValue: 'zero' });
    await container.addModule(Engines);
    for (const again of [
      container.addProvider({ token: 0, useValue: 1 }),
      container.addModule({ extModule: Engines }),
    ]) {
      expect((await failure(again)).code).toBe('DUPLICATE_TOKEN');
    }
    expect([container.get(0), container.get(Engine).fuel]).toEqual(['zero', 'petrol']);
    expect((await failure(container.addModule(Wheel))).code).toBe('INVALID_MODULE_CLASS');
  });

  it('lets opened modules keep private providers of one token, until it is asked for', async () => {
    const container = new Container();
    await container.addModules([
      Engines,
      { extModule: class {}, providers: [{ token: 'fuel', useValue: 'coal' }] },
    ]);
    expect(container.get(Engine).fuel).toBe('petrol');
    expect((await failure(container.resolve('fuel'))).code).toBe('DUPLICATE_TOKEN');
  });

  it('starts a module once, and again only if that failed', async () => {
    let attempts = 0;
    @Module({ providers: [Wheel] })
    class Flaky {
      constructor(private ref: ModuleRef) {}
      async onInit() {
        if (++attempts === 1) throw new Error('not yet');
        await this.ref.addProvider({ token: 'extra', useExisting: Wheel });
      }
    }
    const container = new Container();
    expect((await failure(container.addModule(Flaky))).message).toContain('not yet');
    expect(container.has(Wheel)).toBe(false);
    await Promise.all([container.addModule(Flaky), container.addModule(Flaky)]);
    expect(attempts).toBe(2);
    expect(container.get('extra')).toBe(container.get(Wheel));
  });

  it('has globals of its own, and useModule', async () => {
    const container = new Container();
    await container.addProvider({
      token: Engine,
      useModule: { extModule: class {}, exports: [Engine] },
    });
    await container.addGlobalProviders([{ token: 'fuel', useValue: 'wind' }]);
    await container.addGlobalModules([Cars]);
    expect([container.get(Engine).fuel, container.has(Car), container.has(Wheel)]).toEqual([
      'wind',
      true,
      false,
    ]);
    expect(new Container().has('fuel')).toBe(false);
    expect(container.graph().modules.map(({ name }) => name)).toContain('Cars');
  });

  it('resolves a cycle from either end at once', async () => {
    class Left {
      @Inject(forwardRef(() => 'right')) right!: { left: Left };
    }
    const container = new Container();
    await container.addProviders([
      Left,
      { token: 'right', deps: [Left], useFunc: async (left) => ({ left }) },
    ]);
    const [right, left] = await Promise.all([container.resolve('right'), container.resolve(Left)]);
    expect([left.right === right, left.right.left === left]).toEqual([true, true]);
  });

  it('waits on close for what is still being made, and disposes it', async () => {
    const slow = gate<string>();
    const disposed: unknown[] = [];
    const container = new Container();
    await container.addProvider({
      token: 'pool',
      useFunc: () => slow.passed,
      dispose: (it) => disposed.push(it),
    });
    const done = Promise.all([container.resolve('pool'), container.close()]);
    slow.open('connection');
    await done;
    expect(disposed).toEqual(['connection']);
  });
});
