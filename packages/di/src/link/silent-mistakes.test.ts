// What the container could get wrong in silence.
import { build } from 'esbuild';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { runInThisContext } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { boot, failure, memoryLogger } from '../../test/boot.js';
import * as di from '../index.js';
import { addProxy, Injectable } from '../index.js';

class Smtp {}
@Injectable()
class Mailer {
  constructor(readonly smtp?: Smtp) {}
}

/** A subclass of Mailer from this source, which no compiler rewrites. */
function subclass(body: string, emitted?: unknown[]) {
  const type = runInThisContext(`(Base) => class Child extends Base { ${body} }`)(Mailer);
  if (emitted) Reflect.defineMetadata('design:paramtypes', emitted, type);
  return type as typeof Mailer;
}

describe('the constructor of a subclass', () => {
  it.each<[string, unknown[]?]>([
    ['constructor(...args) { super(...args); }'],
    ['constructor(...args) { super(...args); }', [Object]],
    ['constructor() { super(...arguments); }'],
    ['/* constructor() { */ text = "constructor() {"; pattern = /[{"]/;'],
    ['inner() { return class extends Map { constructor() { super(); } }; }'],
    ['copy() { return new this.constructor(); }'],
    ['constructor(smtp = null) { super(smtp); }'],
    ['constructor(smtp = [1, 2], ...rest) { super(smtp, ...rest); }'],
  ])("passes on the parent's injections: %s %j", async (body, emitted) => {
    const Child = subclass(body, emitted);
    const logger = memoryLogger();
    const app = await boot({ providers: [Smtp, Child] }, { logger });
    expect(app.get(Child).smtp).toBeInstanceOf(Smtp);
    expect(logger.lines.filter((line) => line.startsWith('warn'))).toEqual([]);
  });

  it.each([
    'constructor(smtp = null) { super(smtp ?? "own"); }',
    'constructor(given = null) { const smtp = given; super(smtp); }',
  ])('gets them, with one warning, where it may pass them on: %s', async (body) => {
    const [Child, logger] = [subclass(body), memoryLogger()];
    const child = { token: Child, useClass: Child, cycle: 'transient' } as const;
    const app = await boot({ providers: [Smtp, child] }, { logger });
    await app.addProvider({ token: 'links again', useValue: 1 });
    expect(app.get(Child).smtp).toBeInstanceOf(Smtp);
    expect(logger.lines.filter((line) => /^warn Child .*deps/.test(line)).length).toBe(1);
  });

  it.each<[string, unknown[]?]>([
    ['constructor() { super("own"); }'],
    ['a() { return `${"}"}`; } constructor( /* none */ ) { super("own"); }'],
    ['constructor(retries = 3) { super("own"); }', [Number]],
    ['constructor(retries = 3) { super("own"); if (retries !== 3) throw new Error(); }'],
    ['constructor({ retries } = {}) { super("own"); }'],
  ])('takes none of them: %s %j', async (body, emitted) => {
    const Child = subclass(body, emitted);
    expect((await boot({ providers: [Child] })).get(Child).smtp).toBe('own');
  });

  it.each<[string, unknown[]?]>([
    ['constructor(smtp) { super(smtp); }'],
    ['constructor(own, ...args) { super(...args); }', [Smtp, Object]],
  ])('is refused where nothing tells: %s %j', async (body, emitted) => {
    const error = await failure(boot({ providers: [Smtp, subclass(body, emitted)] }));
    expect([error.code, error.fix]).toEqual(['MISSING_METADATA', expect.stringContaining('deps')]);
  });
});

describe('hooks of the application on what is per request', () => {
  const user = { token: 'user', useScope: (it: unknown) => it };

  it.each([
    'onApplicationBootstrap = () => {};',
    'constructor() { super(); this.beforeApplicationShutdown = () => {}; }',
  ])('fail the boot: %s', async (body) => {
    const providers = [user, { token: 'it', useClass: subclass(body), deps: ['user'] }];
    expect((await failure(boot({ providers }))).code).toBe('LIFETIME_MISMATCH');
  });

  it('are logged once if it is only onApplicationShutdown', async () => {
    const [useClass, logger] = [subclass('onApplicationShutdown() {}'), memoryLogger()];
    const app = await boot(
      { providers: [user, { token: 'it', useClass, deps: ['user'] }] },
      { logger },
    );
    for (const name of 'abcd') expect(app.createScope(name).get('it')).toEqual({ smtp: name });
    expect(logger.lines.filter((line) => line.includes('onApplicationShutdown')).length).toBe(1);
  });

  it('are logged once where the lifetime is declared', async () => {
    const logger = memoryLogger();
    const useFunc = () => ({ onApplicationBootstrap() {} });
    const app = await boot({ providers: [{ token: 'it', cycle: 'request', useFunc }] }, { logger });
    for (let round = 0; round < 3; round++) app.createScope().get('it');
    expect(logger.lines.filter((line) => line.includes('onApplicationBootstrap')).length).toBe(1);
  });
});

it('keeps, in an override, the lifetime that a decorator gave the original', async () => {
  @Injectable({ cycle: 'request' })
  class Cart {}
  const app = await boot(
    { providers: [Cart] },
    { overrides: [{ token: Cart, useFunc: () => ({}) }] },
  );
  expect(app.createScope().get(Cart)).not.toBe(app.createScope().get(Cart));
});

it('applies a late proxy to new instances, and names those that it missed', async () => {
  class Base {}
  class Kept extends Base {}
  const logger = memoryLogger();
  const app = await boot(
    { providers: [Kept, { token: Base, useClass: Base, cycle: 'transient' }] },
    { logger },
  );
  for (let round = 0; round < 4; round++) app.get(Base);
  addProxy(Base, {
    proxy: class {
      handle = () => 'proxied';
    },
  });
  expect(app.get(Base)).toBe('proxied');
  expect(logger.lines.at(-1)).toMatch(/^warn A proxy was added to Kept/);
});

it('boots what another copy of the package has declared', async () => {
  const folder = join(import.meta.dirname, `../../.cache/copy-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  const outfile = join(folder, 'index.mjs');
  const entryPoints = [join(import.meta.dirname, '../index.ts')];
  await build({ entryPoints, outfile, bundle: true, format: 'esm', packages: 'external' });
  const other: typeof di = await import(outfile).finally(() => rmSync(folder, { recursive: true }));
  expect(other.Logger).not.toBe(di.Logger);

  const PORT = other.createToken<number>('PORT');
  class Session {
    args: unknown[];
    constructor(...args: unknown[]) {
      this.args = args;
    }
  }
  const deps = [
    other.forwardRef(() => PORT),
    other.optional('absent'),
    other.Logger,
    other.Application,
  ];
  other.Injectable({ cycle: 'request', deps })(Session);
  class Library {}
  other.Module({ providers: [{ token: PORT, useValue: 80 }], exports: [Session] })(Library);
  const app = await boot({ imports: [Library] });
  const [one, two] = [app.createScope().get(Session), app.createScope().get(Session)];
  expect(one).not.toBe(two);
  expect(one.args).toEqual([80, undefined, app.get(di.Logger), app]);
});
