import { describe, expect, it } from 'vitest';
import { boot, failure, memoryLogger } from '../../test/boot.js';
import { Inject, Logger, Module } from '../index.js';

class Smtp {
  constructor() {
    throw new Error('The real one must not be made.');
  }
}

class Mailer {
  @Inject(Smtp) smtp!: unknown;
}

@Module({ providers: [Smtp, { token: 'host', useValue: 'relay' }], exports: [Mailer] })
class MailModule {}

describe('overrides', () => {
  it('replaces a private provider, with dependencies from its module', async () => {
    const overrides = [{ token: Smtp, deps: ['host'], useFunc: (host: string) => `fake ${host}` }];
    expect((await boot({ imports: [MailModule] }, { overrides })).get(Mailer).smtp).toBe(
      'fake relay',
    );
  });

  it('replaces a class that provides itself', async () => {
    const overrides = [{ token: Smtp, useValue: 'fake' }];
    expect(
      (await boot({ imports: [{ extModule: class {}, exports: [Smtp] }] }, { overrides })).get(
        Smtp,
      ),
    ).toBe('fake');
  });

  it('replaces a module, its configs, and where it is passed on', async () => {
    @Module({ providers: [{ token: Mailer, useValue: { smtp: 'none' } }], exports: [Mailer] })
    class FakeMail {}
    const imports = [
      MailModule,
      { extModule: MailModule },
      { extModule: class {}, exports: [MailModule] },
    ];
    const app = await boot(
      { imports },
      { overrides: [{ module: MailModule, useModule: FakeMail }] },
    );
    expect(app.get(Mailer).smtp).toBe('none');
  });

  it('replaces all the items of a list', async () => {
    const item = (useValue: number) => ({ token: 'items', useValue, multi: true });
    const meta = {
      imports: [{ extModule: class {}, providers: [item(1)], exports: ['items'] }],
      providers: [item(2)],
    };
    expect((await boot(meta, { overrides: [item(3)] })).get('items')).toEqual([3]);
    expect(
      (await boot(meta, { overrides: [{ token: 'items', useValue: [] }] })).get('items'),
    ).toEqual([]);
  });

  it('keeps the lifetime of what it replaces', async () => {
    const providers = [{ token: 'id', cycle: 'transient', useFunc: () => 'real' } as const];
    let count = 0;
    const app = await boot({ providers }, { overrides: [{ token: 'id', useFunc: () => ++count }] });
    expect([app.get('id'), app.get('id')]).toEqual([1, 2]);
  });

  it('replaces the logger, for the application as well', async () => {
    const logger = memoryLogger();
    const app = await boot({}, { overrides: [{ token: Logger, useValue: logger }] });
    expect(app.get(Logger)).toBe(logger);
    expect(logger.lines.at(-1)).toMatch(/^info Root started/);
  });

  it('refuses one that matches nothing', async () => {
    const overrides = [
      { token: 'typo', useValue: 1 },
      { module: MailModule, useModule: MailModule },
    ];
    const { code, errors } = await failure(boot({}, { overrides }));
    expect([code, ...errors.flatMap(({ path }) => path)]).toEqual([
      'UNUSED_OVERRIDE',
      '"typo"',
      'MailModule',
    ]);
  });

  it('takes the last of several for one token', async () => {
    const twice = [1, 2].map((useValue) => ({ token: Smtp, useValue }));
    expect((await boot({ imports: [MailModule] }, { overrides: twice })).get(Mailer).smtp).toBe(2);
  });
});
