import { describe, expect, it } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import {
  Application,
  createApplication,
  createToken,
  forwardRef,
  Inject,
  Injectable,
  Logger,
  Module,
  ModuleRef,
} from '../index.js';
import type { ExtModule, OnModuleInit } from '../index.js';

class Clock {}

@Module({ providers: [Clock], exports: [Clock] })
class ClockModule {}

@Injectable()
class Pool {
  constructor(@Inject('url') readonly url: string) {}
}

@Module({ providers: [{ token: 'url', useValue: 'default' }], exports: [Pool] })
class Database {
  static at(url: string): ExtModule {
    return { extModule: Database, providers: [{ token: 'url', useValue: url }] };
  }
}

/** A module that exports the Pool that it sees, under another token. */
const userOf = (token: string, config: ExtModule) => ({
  extModule: class User {},
  imports: [config],
  providers: [{ token, useExisting: Pool }],
  exports: [token],
});

describe('modules', () => {
  it('injects an imported provider into a consumer before its hook runs', async () => {
    const seen: unknown[] = [];
    class Job implements OnModuleInit {
      @Inject(Clock) clock!: Clock;
      onModuleInit() {
        seen.push(this.clock);
      }
    }
    const app = await boot({ imports: [ClockModule], consumers: [Job] });
    expect(seen).toHaveLength(1);
    expect(seen[0]).toBe(app.get(Clock));
  });

  it('keeps providers private, and imports from being passed on', async () => {
    @Module({ imports: [ClockModule, Database] })
    class Middle {}
    expect((await boot({ imports: [Database] })).has('url')).toBe(false);
    expect((await boot({ imports: [Middle] })).has(Clock)).toBe(false);
  });

  it('exports every kind of token', async () => {
    const tokens = ['text', Symbol('s'), createToken('t'), 0, ''];
    const providers = tokens.map((token, useValue) => ({ token, useValue }));
    const app = await boot({ imports: [{ extModule: class {}, providers, exports: tokens }] });
    expect(tokens.map((token) => app.get(token))).toEqual([0, 1, 2, 3, 4]);
  });

  it('sees one provider, however many routes lead to it', async () => {
    @Module({ exports: [ClockModule] })
    class Left {}
    @Module({ imports: [ClockModule], exports: [Clock] })
    class Right {}
    const app = await boot({ imports: [Left, Right, ClockModule, ClockModule] });
    expect(app.graph().providers.filter(({ token }) => token === 'Clock')).toHaveLength(1);
    expect(app.get(Clock)).toBeInstanceOf(Clock);
  });

  it('prefers its own provider to an imported one', async () => {
    const mine = new Clock();
    const app = await boot({
      imports: [ClockModule],
      providers: [{ token: Clock, useValue: mine }],
    });
    expect(app.get(Clock)).toBe(mine);
  });

  it('lets modules import each other', async () => {
    class Hen {
      @Inject(forwardRef(() => Egg)) egg!: unknown;
    }
    class Egg {
      @Inject(Hen) hen!: Hen;
    }
    @Module({ imports: [forwardRef(() => Eggs)], exports: [Hen, forwardRef(() => Eggs)] })
    class Hens {}
    @Module({ imports: [forwardRef(() => Hens)], exports: [Egg] })
    class Eggs {}
    const app = await boot({ imports: [Hens] });
    expect(app.get(Hen).egg).toBe(app.get(Egg));
    expect(app.get(Egg).hen).toBe(app.get(Hen));
  });

  it('shares nothing between two applications', async () => {
    const [one, two] = await Promise.all([
      createApplication(ClockModule),
      createApplication(ClockModule),
    ]);
    expect(one.get(Clock)).not.toBe(two.get(Clock));
    await one.close();
    expect(two.get(Clock)).toBeInstanceOf(Clock);
  });

  it('injects the application, the logger and the module of the one who asks', async () => {
    @Injectable()
    class Probe {
      constructor(
        readonly app: Application,
        readonly ref: ModuleRef,
        readonly logger: Logger,
      ) {}
    }
    const inner = { extModule: class {}, providers: [Clock], exports: [Probe] };
    const app = await boot({ imports: [inner] });
    expect(app.get(Probe).app).toBe(app);
    expect(app.get(Probe).logger).toBe(app.get(Logger));
    expect([app.get(Probe).ref.has(Clock), app.has(Clock)]).toEqual([true, false]);
  });

  it('awaits imports, and calls an import function once for each application', async () => {
    let calls = 0;
    const load = async () => (calls++, [Database.at('lazy')]);
    const meta = {
      imports: [load, { extModule: class {}, imports: [load] }, Promise.resolve(ClockModule)],
    };
    const apps = [await boot(meta), await boot(meta)];
    expect(apps.map((app) => [app.get(Pool).url, app.has(Clock)])).toEqual([
      ['lazy', true],
      ['lazy', true],
    ]);
    expect(calls).toBe(2);
  });
});

describe('configured modules', () => {
  it('makes an instance for each config, and one for a config that is shared', async () => {
    const first = Database.at('first');
    const app = await boot({
      imports: [
        userOf('a', first),
        userOf('b', Database.at('second')),
        userOf('c', first),
        Database,
      ],
    });
    expect(['a', 'b', Pool].map((token) => app.get<Pool>(token).url)).toEqual([
      'first',
      'second',
      'default',
    ]);
    expect(app.get('c')).toBe(app.get('a'));
  });

  it('takes options from another provider', async () => {
    const settings = {
      extModule: class {},
      providers: [{ token: 'host', useValue: 'db' }],
      exports: ['host'],
    };
    const url = { token: 'url', deps: ['host'], useFunc: async (host: string) => `pg://${host}` };
    const app = await boot({
      imports: [{ extModule: Database, imports: [settings], providers: [url] }],
    });
    expect(app.get(Pool).url).toBe('pg://db');
  });

  it('passes on the imported config when its class is exported', async () => {
    @Module({ imports: [Database.at('inner')], exports: [Database] })
    class Core {}
    expect((await boot({ imports: [Core] })).get(Pool).url).toBe('inner');
  });

  it('gives each importer its own instance of a config that inherits', async () => {
    const nested = { extModule: class {}, inherit: true, exports: [Pool] };
    const host = (url: string) => {
      const user = userOf(url, nested);
      return { ...user, providers: [...user.providers, { token: 'url', useValue: url }] };
    };
    const app = await boot({ imports: [host('a'), host('b')] });
    expect([app.get<Pool>('a').url, app.get<Pool>('b').url]).toEqual(['a', 'b']);
  });
});

describe('providers', () => {
  it('takes an export of another module with useModule, and nothing else', async () => {
    const app = await boot({ providers: [{ token: Pool, useModule: Database.at('far') }] });
    expect(app.get(Pool).url).toBe('far');
    const refused = await failure(boot({ providers: [{ token: 'url', useModule: Database }] }));
    expect(refused.message).toContain('Database does not export it');
  });

  it('gathers a multi token from globals, imports in order, then the module', async () => {
    const item = (useValue: string) => ({ token: 'items', useValue, multi: true });
    const from = (name: string) => ({
      extModule: class {},
      providers: [item(name)],
      exports: ['items'],
    });
    const shared = from('one');
    const app = await boot(
      {
        imports: [shared, { extModule: class {}, exports: [from('two'), shared] }],
        providers: [item('three'), item('four')],
      },
      { globalProviders: [item('zero')] },
    );
    expect(app.get('items')).toEqual(['zero', 'one', 'two', 'three', 'four']);
  });

  it('shows global providers and modules to every module, in that application only', async () => {
    @Module({ exports: [Pool] })
    class Needy {}
    const url = { token: 'url', useValue: 'global' };
    const global = { extModule: class {}, providers: [url], exports: ['url'] };
    const apps = [
      await boot({ imports: [Needy] }, { globalProviders: [url] }),
      await boot({ imports: [Needy] }, { globalModules: [global] }),
      await boot({ imports: [Needy, { ...global, global: true }] }),
    ];
    for (const app of apps)
      expect([app.get(Pool).url, app.get('url')]).toEqual(['global', 'global']);
    expect((await failure(boot({ imports: [Needy] }))).code).toBe('NO_PROVIDER_FOR_TOKEN');
  });

  it('leaves a promise given as a value alone', async () => {
    const useValue = new Promise(() => {});
    const boxed = { token: 'boxed', deps: ['promise'], useFunc: (promise: unknown) => [promise] };
    const app = await boot({ providers: [{ token: 'promise', useValue }, boxed] });
    expect(app.get<unknown[]>('boxed')[0]).toBe(useValue);
  });
});
