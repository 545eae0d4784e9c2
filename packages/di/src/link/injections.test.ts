import { EventEmitter } from 'node:events';
import { describe, expect, it } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { Inject, Injectable, isInjectable, Module, Optional, optional } from '../index.js';

class Clock {}
const values = (record: Record<string, unknown>) =>
  Object.entries(record).map(([token, useValue]) => ({ token, useValue }));

describe('injection', () => {
  it('inherits constructor, properties and lifetime, and lets a subclass change them', async () => {
    @Injectable({ cycle: 'transient' })
    class Base {
      @Inject('a') first = 'initialiser';
      @Inject('a') second = 'initialiser';
      constructor(readonly clock: Clock) {}
    }
    class Child extends Base {
      override first = 'initialiser of the child';
      @Inject('b') override second = '';
    }
    const app = await boot({ providers: [Clock, Base, Child, ...values({ a: 'A', b: 'B' })] });
    for (let round = 0; round < 4; round++) {
      expect(app.get(Child)).toMatchObject({ first: 'A', second: 'B', clock: app.get(Clock) });
      expect(app.get(Base)).toMatchObject({ first: 'A', second: 'A' });
    }
    expect(app.get(Child)).not.toBe(app.get(Child));
    expect([isInjectable(Base), isInjectable(Child)]).toEqual([true, false]);
  });

  it('leaves defaults in place where nothing is provided', async () => {
    @Injectable({ cycle: 'transient' })
    class Lenient {
      @Optional() @Inject('absent') size = 10;
      @Inject() clock!: Clock;
      constructor(
        @Optional() @Inject('absent') readonly name = 'none',
        readonly retries = 3,
      ) {}
    }
    const app = await boot({ providers: [Clock, Lenient] });
    for (let round = 0; round < 4; round++) {
      expect({ ...app.get(Lenient) }).toEqual({
        size: 10,
        name: 'none',
        retries: 3,
        clock: app.get(Clock),
      });
    }
  });

  it('does not let an optional dependency hide what that one lacks', async () => {
    const providers = [
      { token: 'outer', deps: [optional('inner')], useFunc: () => 1 },
      { token: 'inner', deps: ['absent'], useFunc: () => 1 },
    ];
    expect((await failure(boot({ providers }))).path).toEqual(['"outer"', '"inner"', '"absent"']);
  });

  it('needs no decorator where no parameter is left to fill', async () => {
    class Named {
      constructor(readonly name: string) {}
    }
    class Fixed extends Named {
      constructor(name = 'fixed') {
        super(name);
      }
    }
    class Bus extends EventEmitter {}
    const app = await boot({
      providers: [
        Fixed,
        Bus,
        { token: Named, useClass: Named, deps: ['a'] },
        ...values({ a: 'A' }),
      ],
    });
    expect([app.get(Fixed).name, app.get(Named).name]).toEqual(['fixed', 'A']);
    expect(app.get(Bus).emit('nothing')).toBe(false);
  });

  it('never injects undefined for want of metadata', async () => {
    class Bare {
      constructor(readonly clock: Clock) {}
    }
    class Heir extends Bare {}
    @Injectable()
    class Vague {
      @Inject() text!: string;
      constructor(@Optional() readonly either: Clock | Date) {}
    }
    class Half {
      constructor(
        readonly a: Clock,
        readonly b: Clock,
      ) {}
    }
    Inject(Clock)(Half, undefined, 0);
    const short = { token: 'short', useFunc: (clock: Clock) => clock };
    const { errors, code } = await failure(
      boot({ providers: [Clock, Bare, Heir, Vague, Half, short] }),
    );
    expect(code).toBe('MISSING_METADATA');
    expect(errors.map(({ message }) => message.split(/[,.]/)[0])).toEqual([
      'Bare in Root has constructor parameters',
      'Heir in Root has constructor parameters',
      'The type of parameter 0 of Vague in Root was emitted as Object',
      'The type of property text of Vague in Root was emitted as String',
      'The type of parameter 1 of Half in Root was not emitted by the compiler',
      '"short" in Root takes 1 parameter(s)',
    ]);
  });

  it('refuses a decorator in the wrong place or without parentheses', async () => {
    const misuses = [
      () => Inject(Clock)(Clock, 'staticField'),
      () => Inject(Clock)(Clock.prototype, 'method', 0),
      () => Reflect.apply(Injectable, undefined, [Clock]),
      () => Reflect.apply(Module, undefined, [Clock]),
      () => Reflect.apply(Inject, undefined, [Clock.prototype, 'field']),
      () => Reflect.apply(Optional, undefined, [Clock.prototype, 'field']),
    ];
    for (const misuse of misuses) expect((await failure(misuse)).code).toBe('INVALID_DECORATOR');
  });
});
