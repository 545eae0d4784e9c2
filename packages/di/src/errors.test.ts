import { describe, expect, it } from 'vitest';
import { boot, failure } from '../test/boot.js';
import {
  checkApplication,
  createApplication,
  createToken,
  DiError,
  forwardRef,
  Inject,
  Injectable,
  Module,
} from './index.js';
import type { ModuleMeta } from './index.js';

class Mailer {}

@Injectable()
class Users {
  constructor(readonly mailer: Mailer) {}
}

@Injectable()
class Signup {
  constructor(readonly users: Users) {}
}

const named = (name: string, meta: ModuleMeta) => ({ extModule: class {}, name, ...meta });
const needs = (token: string | symbol | typeof Mailer) => ({
  token: 'asker',
  deps: [token],
  useFunc: () => 1,
});
const REQUEST = { token: 'request', useScope: () => ({}) };

describe('a missing provider', () => {
  it('gives the path, the place and the fix', async () => {
    const error = await failure(boot({ providers: [Users, Signup] }));
    expect(error).toMatchObject({
      name: 'DiError',
      code: 'NO_PROVIDER_FOR_TOKEN',
      path: ['Signup', 'Users', 'Mailer'],
    });
    expect(error.errors).toEqual([error]);
    expect(error.message).toBe(
      'No provider for Mailer in Root, needed by parameter 0 of Users.\n' +
        '  Path: Signup -> Users -> Mailer\n' +
        '  Fix: Add Mailer to the providers of Root, or import a module that exports it.',
    );
  });

  const hidden = named('Mail', { providers: [Mailer] });
  const shown = named('Mail', { exports: [Mailer] });
  it.each([
    ['is not exported', hidden, 'Add Mailer to the exports of Mail.'],
    ['is not imported', named('Other', { imports: [shown] }), 'Add Mail to the imports of Root.'],
    [
      'is neither',
      named('Other', { imports: [hidden] }),
      'Add Mail to the imports of Root, and Mailer to the exports of Mail.',
    ],
  ])('says when it exists but %s', async (_, imported, fix) => {
    expect((await failure(boot({ imports: [imported], providers: [Users] }))).fix).toBe(fix);
  });

  it('names the module that exports it, though nothing imports that', async () => {
    class Pager {}
    @Module({ exports: [Pager] })
    class PagerModule {}
    const { fix } = await failure(boot({ providers: [needs(Pager)] }));
    expect(fix).toBe(`Add ${PagerModule.name} to the imports of Root.`);
  });

  it('offers a near name, and no far one', async () => {
    const providers = [
      { token: 'DATABASE_URL', useValue: 1 },
      { token: createToken('PORT'), useValue: 1 },
    ];
    const messageFor = async (token: string | symbol) =>
      (await failure(boot({ providers: [...providers, needs(token)] }))).message;
    expect(await messageFor('databse-url')).toContain('Did you mean "DATABASE_URL", of Root?');
    expect(await messageFor(Symbol('port'))).toContain('Did you mean PORT');
    expect(await messageFor('timeout')).not.toContain('Did you mean');
  });

  it('points out a different class of the same name', async () => {
    const twin = { Mailer: class {} }.Mailer;
    expect((await failure(boot({ providers: [twin, Users] }))).message).toContain(
      'also called Mailer',
    );
  });
});

describe('the boot report', () => {
  it('lists every problem at once, and creates nothing', async () => {
    let created = false;
    class Job {
      constructor() {
        created = true;
      }
    }
    const meta = {
      imports: [named('Jobs', { consumers: [Job], exports: [Job, 'absent'] }), Mailer],
      providers: [Users, needs(Job), { token: 'a', useValue: 1 }, { token: 'a', useValue: 2 }],
    };
    for (const start of [createApplication, checkApplication]) {
      const error = await failure(start(named('Root', meta)));
      expect(error.code).toBe('INVALID_GRAPH');
      expect(error.message).toMatch(/^Root has 6 problems:/);
      expect(error.errors.map(({ code }) => code).sort()).toEqual([
        'CONSUMER_EXPORTED',
        'CONSUMER_INJECTED',
        'DUPLICATE_TOKEN',
        'INVALID_EXPORT',
        'INVALID_MODULE_CLASS',
        'NO_PROVIDER_FOR_TOKEN',
      ]);
      for (const { fix } of error.errors) expect(error.message).toContain(`Fix: ${fix}`);
    }
    expect(created).toBe(false);
  });

  it('places each undefined by module, list and index', async () => {
    const gone = undefined as never;
    class Holder {
      @Inject(gone) held: unknown;
    }
    const error = await failure(
      boot({
        imports: [gone, { extModule: gone }],
        providers: [
          Mailer,
          gone,
          Holder,
          { token: gone, useValue: 1 },
          { token: 'a', useClass: gone },
          needs(gone),
        ],
        consumers: [gone],
        exports: [Mailer, gone],
      }),
    );
    expect(error.code).toBe('UNDEFINED_TOKEN');
    expect(error.errors.map(({ message }) => message.split(' is undefined')[0])).toEqual([
      'Root.imports[0]',
      'The extModule of Root.imports[1]',
      'Root.providers[1]',
      'The token of Root.providers[3]',
      'The useClass of Root.providers[4]',
      'Root.consumers[0]',
      'Root.exports[1]',
      'The token for property held of Holder in Root',
      'The token for parameter 0 of "asker" in Root',
    ]);
    expect(error.fix).toContain('forwardRef');
  });

  it('reports a forwardRef that throws along with the rest', async () => {
    const broken = forwardRef((): never => {
      throw new ReferenceError('Orders is not defined');
    });
    const { errors } = await failure(boot({ imports: [broken], providers: [Users] }));
    expect(errors.map(({ code }) => code)).toEqual(['UNDEFINED_TOKEN', 'NO_PROVIDER_FOR_TOKEN']);
  });

  it('names both modules of two providers for one token, once', async () => {
    const both = named('Both', {
      exports: [named('Left', { exports: [Mailer] }), named('Right', { exports: [Mailer] })],
    });
    const error = await failure(boot({ imports: [both], providers: [Users] }));
    expect(error.errors).toHaveLength(1);
    expect(error.message).toContain(
      'Mailer has 2 different providers in Both, from Left and Right.',
    );
  });

  it('prints a cycle of constructors, and the edge to change', async () => {
    @Injectable({ deps: [forwardRef(() => Egg)] })
    class Hen {
      constructor(readonly egg: unknown) {}
    }
    @Injectable({ deps: [Mailer, Hen] })
    class Egg {
      constructor(
        readonly mailer: Mailer,
        readonly hen: Hen,
      ) {}
    }
    const error = await failure(boot({ providers: [Mailer, Hen, Egg] }));
    expect(error).toMatchObject({ code: 'CIRCULAR_DEPENDENCY', path: ['Egg', 'Hen', 'Egg'] });
    expect(error.fix).toBe(
      'Turn parameter 0 of Hen into a property: @Inject(forwardRef(() => Egg)).',
    );
    const itself = await failure(boot({ providers: [{ token: 'a', useExisting: 'a' }] }));
    expect(itself.path).toEqual(['"a"', '"a"']);
  });

  it('prints the chain by which something permanent would hold a request', async () => {
    const session = {
      token: 'session',
      deps: ['request'],
      useFunc: () => ({}),
      cycle: 'transient',
    } as const;
    class Base {
      @Inject('session') session: unknown;
    }
    @Injectable({ cycle: 'permanent' })
    class Declared extends Base {}
    class Hooked extends Base {
      onModuleInit() {}
    }
    class Consumer extends Base {}
    const error = await failure(
      boot({ providers: [REQUEST, session, Base, Declared, Hooked], consumers: [Consumer] }),
    );
    expect(error.code).toBe('LIFETIME_MISMATCH');
    expect(error.errors.map(({ path }) => path.join(' '))).toEqual(
      ['Declared', 'Hooked', 'Consumer'].map((name) => `${name} "session" "request"`),
    );
    expect(error.message).toMatch(/is declared permanent[^]*has onModuleInit[^]*is a consumer/);
  });

  it.each([
    [{ provide: 'a', useValue: 1 }, 'Write `token`.'],
    [{ token: 'a', useFactory: () => 1 }, 'Write `useFunc`.'],
    [{ token: 'a' }, 'does not say how'],
    [{ useValue: 1 }, 'has no `token`'],
    [{ token: {}, useValue: 1 }, 'has an object for a token'],
    [{ token: 'a', useValue: 1, useClass: Mailer }, 'has both useValue and useClass'],
    [{ token: 'a', useClass: () => 1 }, 'a factory goes in useFunc'],
    [{ token: 'a', useFunc: Mailer }, 'a class goes in useClass'],
    [{ token: 'a', useClass: Mailer, cycle: 'singleton' }, 'unknown cycle "singleton"'],
    [{ token: 'a', useFunc: () => 1, deps: Mailer }, 'not an array'],
    [{ token: 'a', useFunc: () => 1, deps: [{}] }, 'Give a token'],
    [{ token: 'a', useValue: 1, dispose: () => 1 }, 'useValue does not use'],
    [{ token: 'a', useValue: 1, multi: 'yes' }, '`multi`'],
    [named('Mail', {}), 'Move it to `imports`.'],
    ['text', 'is "text"'],
    [null, 'is null'],
  ])('refuses a malformed provider (%#)', async (provider, text) => {
    const error = await failure(boot({ providers: [provider as never] }));
    expect(error.code).toBe('INVALID_PROVIDER');
    expect(error.message).toContain(text);
  });

  it.each([
    [Mailer],
    [null],
    [named('M', { providers: Mailer as never })],
    [named('M', { controllers: [] } as never)],
    [async () => []],
  ])('refuses a root that is no sound module (%#)', async (root) => {
    expect((await failure(createApplication(root as never))).code).toBe('INVALID_MODULE_CLASS');
  });

  it.each([
    { overides: [] },
    { logger: {} },
    { shutdownSignals: ['SIGKILL'] },
    { slowHookMs: 0 },
    null,
  ])('refuses the options %j', async (options) => {
    expect((await failure(boot({}, options as never))).code).toBe('INVALID_OPTION');
  });

  it('keeps the cause when an import fails', async () => {
    const cause = new Error('no such folder');
    const error = await failure(boot({ imports: [() => Promise.reject(cause)] }));
    expect(error).toBeInstanceOf(DiError);
    expect(error).toMatchObject({ code: 'BOOT_FAILED', cause });
  });

  it.each([
    [new Error('refused'), 'refused'],
    [new AggregateError([new Error('no ::1'), new Error('no 127.0.0.1')]), 'no ::1; no 127.0.0.1'],
  ])('gives the reason of a failed boot, and points to its cause: %s', async (cause, reason) => {
    const providers = [{ token: 'db', useFunc: () => Promise.reject(cause) }];
    const lines = (await failure(boot({ providers }))).message.split('\n');
    expect(lines[0]?.split('failed: ')[1]).toBe(reason);
    expect(lines.at(-1)).toBe('  Fix: See `error.cause` for what was thrown, and where.');
  });
});
