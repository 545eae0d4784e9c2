import { describe, expect, it, vi } from 'vitest';
import { boot, failure, gate, memoryLogger } from '../../test/boot.js';
import { Application, Inject, Injectable, Module, ModuleRef } from '../index.js';

/** A provider that logs each hook, and then does what `extra` says for it. */
function traced(
  log: string[],
  token: string,
  deps: string[] = [],
  extra: Record<string, () => unknown> = {},
) {
  const hook = (name: string) => () => (log.push(`${name} ${token}`), extra[name]?.());
  class Traced {
    constructor() {
      hook('new')();
    }
    onModuleInit = hook('init');
    onApplicationBootstrap = hook('serve');
    beforeApplicationShutdown = hook('drain');
    onModuleDestroy = hook('destroy');
  }
  return { token, deps, useClass: Traced };
}

const boom = () => {
  throw new Error('boom');
};

describe('start and close', () => {
  it('runs each phase to its end before the next, dependencies first and then in reverse', async () => {
    const log: string[] = [];
    const later = () =>
      new Promise((resolve) => setImmediate(resolve)).then(() => log.push('waited'));
    const app = await boot({
      providers: [traced(log, 'b', ['a']), traced(log, 'a', [], { init: later })],
    });
    await app[Symbol.asyncDispose]();
    expect(log.join()).toBe(
      'new a,new b,init a,waited,init b,serve a,serve b,drain b,drain a,destroy b,destroy a',
    );
  });

  it('starts a module class after its imports and its providers, with injections', async () => {
    const log: string[] = [];
    @Module({ providers: [traced(log, 'inner')] })
    class Inner {
      constructor(private ref: ModuleRef) {}
      async onInit() {
        await this.ref.addProvider({ token: 'late', useValue: 'Inner' });
        log.push(`init ${this.ref.get('late')}`);
      }
    }
    await boot({ imports: [Inner], providers: [traced(log, 'outer')] });
    expect(log.filter((line) => line.startsWith('init'))).toEqual([
      'init inner',
      'init Inner',
      'init outer',
    ]);
  });

  it('disposes each kind once, and never a value', async () => {
    const log: string[] = [];
    const disposable = (name: string) => ({ [Symbol.dispose]: () => log.push(name) });
    class Both {
      onModuleDestroy = () => log.push('destroy');
      [Symbol.asyncDispose] = async () => log.push('async');
      [Symbol.dispose] = () => log.push('sync');
    }
    const app = await boot({
      providers: [
        Both,
        { token: 'alias', useExisting: Both },
        { token: 'same', deps: [Both], useFunc: (both: Both) => both },
        { token: 'value', useValue: disposable('value') },
        { token: 'made', useFunc: () => disposable('made') },
        {
          token: 'custom',
          useFunc: async () => disposable('own hook'),
          dispose: () => log.push('custom'),
        },
      ],
    });
    await Promise.all([app.close(), app.close()]);
    await app.close();
    expect(log).toEqual(['custom', 'made', 'destroy', 'async']);
    for (const use of [() => app.get(Both), () => app.createScope(), () => app.resolve('value')]) {
      expect((await failure(use)).code).toBe('CLOSED');
    }
  });

  it('owns a transient that something permanent holds, and not one that was asked for', async () => {
    const log: string[] = [];
    const app = await boot({
      providers: [{ ...traced(log, 't'), cycle: 'transient' }, traced(log, 'p', ['t'])],
    });
    app.get('t');
    await app.close();
    expect(log.filter((line) => /init|destroy/.test(line)).join()).toBe(
      'init t,init p,init t,destroy p,destroy t',
    );
  });

  it('still resolves while it drains and destroys', async () => {
    const seen: unknown[] = [];
    class Server {
      @Inject(Application) app!: Application;
      async beforeApplicationShutdown() {
        await using scope = this.app.createScope();
        seen.push(scope.get('fresh'));
      }
      onModuleDestroy = () => seen.push(this.app.get('fresh'));
    }
    const app = await boot({
      providers: [Server, { token: 'fresh', cycle: 'transient', useFunc: () => 1 }],
    });
    await app.close();
    expect(seen).toEqual([1, 1]);
  });

  it('calls no start-up hook with init: false', async () => {
    const log: string[] = [];
    await (await boot({ providers: [traced(log, 'a')] }, { init: false })).close();
    expect(log).toEqual(['new a']);
  });
});

describe('faults', () => {
  it('disposes what had started, in reverse, when a hook fails', async () => {
    const log: string[] = [];
    const providers = [
      traced(log, 'a'),
      traced(log, 'b'),
      traced(log, 'c', [], { init: boom }),
      traced(log, 'd'),
    ];
    const error = await failure(boot({ providers }));
    expect(error).toMatchObject({ code: 'BOOT_FAILED', cause: { message: 'boom' } });
    expect(error.message).toContain('Traced.onModuleInit() in Root failed: boom');
    expect(log.filter((line) => /destroy|serve/.test(line))).toEqual(['destroy b', 'destroy a']);
  });

  it.each([
    ['constructor', traced([], 'bad', ['pool'], { new: boom })],
    ['factory', { token: 'bad', deps: ['pool'], useFunc: async () => boom() }],
  ])('releases what factories made when a %s fails, and keeps the first error', async (_, bad) => {
    const logger = memoryLogger();
    const dispose = vi.fn(() => Promise.reject(new Error('stuck')));
    const error = await failure(
      boot({ providers: [bad, { token: 'pool', useFunc: async () => 7, dispose }] }, { logger }),
    );
    expect(error).toMatchObject({
      code: 'BOOT_FAILED',
      path: ['"bad"'],
      cause: { message: 'boom' },
    });
    expect(dispose.mock.calls).toEqual([[7]]);
    expect(logger.lines).toEqual([expect.stringMatching(/^error .*stuck/)]);
  });

  it('runs every closing hook though some throw, and tells the first caller', async () => {
    const log: string[] = [];
    const app = await boot({
      providers: [
        traced(log, 'a'),
        traced(log, 'b', [], { drain: boom, destroy: async () => boom() }),
      ],
    });
    const error = await failure(app.close());
    expect([error.code, error.errors.length]).toEqual(['DISPOSE_FAILED', 2]);
    expect(log.slice(-4)).toEqual(['drain b', 'drain a', 'destroy b', 'destroy a']);
    await expect(app.close()).resolves.toBeUndefined();
  });

  it('names a factory or hook that hangs', async () => {
    const logger = memoryLogger();
    const [factory, init, destroy] = [gate(), gate(), gate()];
    @Injectable()
    class Slow {
      onModuleInit = () => init.passed;
      onModuleDestroy = () => destroy.passed;
    }
    const providers = [Slow, { token: 'pool', useFunc: () => factory.passed }];
    const life = boot({ providers }, { logger, slowHookMs: 1 }).then((app) => app.close());
    for (const [stuck, name] of [
      [factory, 'Creating "pool"'],
      [init, 'Slow.onModuleInit()'],
      [destroy, 'Slow.onModuleDestroy()'],
    ] as const) {
      await expect
        .poll(() => logger.lines, { timeout: 30_000, interval: 5 })
        .toContain(`warn ${name} in Root has not finished after 1 ms.`);
      stuck.open();
    }
    await life;
  });

  it('stops booting when a hook closes the application', async () => {
    const log: string[] = [];
    class Quit {
      @Inject(Application) app!: Application;
      onModuleInit = () => this.app.close();
    }
    const error = await failure(boot({ providers: [traced(log, 'a'), Quit, traced(log, 'b')] }));
    expect(error.code).toBe('CLOSED');
    expect(log.join()).toBe('new a,new b,init a,drain a,destroy a');
  });
});
