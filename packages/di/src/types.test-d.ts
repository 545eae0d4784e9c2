// Checked by the compiler alone: each @ts-expect-error fails the check if its line compiles.
import { expectTypeOf } from 'vitest';
import {
  Container,
  createApplication,
  createToken,
  forwardRef,
  Inject,
  Injectable,
  Module,
  optional,
  provide,
} from './index.js';
import type { Dependency, ExtModule, Import, InjectableDecorator, Provider } from './index.js';

class Mailer {
  send(): void {}
}
class Clock {
  now = 0;
}
class Store<T> {
  items: T[] = [];
}
abstract class Port {
  abstract open(): void;
}
class Adapter extends Port {
  open(): void {}
}
class Alarm {
  constructor(readonly clock: Clock) {}
}
const SIZE = createToken<number>('SIZE');
const MODE = createToken<'fast' | 'safe'>('MODE');
const NAMES = createToken<string[]>('NAMES');
const OPTIONS = createToken<{ hosts: string[]; pick(host: string): number }>('OPTIONS');
declare const others: Provider[];

@Module({
  providers: [
    Mailer,
    { token: Port, useClass: Adapter },
    { token: Alarm, useClass: Alarm, deps: [Clock] },
    { token: SIZE, useValue: 1 },
    { token: MODE, useValue: 'fast' },
    { token: MODE, useFunc: () => 'safe' as const },
    {
      token: SIZE,
      deps: [Clock],
      useFunc: (clock) => clock.now,
      dispose: (size) => size.toFixed(),
    },
    { token: OPTIONS, useValue: { hosts: [], pick: (host) => host.length } },
    { token: NAMES, useValue: ['a'] },
    { token: NAMES, useValue: 'a', multi: true },
    { token: OPTIONS, useValue: { hosts: ['a'], pick: (host: string) => host.length } },
    {
      token: SIZE,
      deps: [Clock, 'text'],
      useFunc: async (c: Clock, t: string) => c.now + t.length,
    },
    { token: SIZE, useScope: (context: { size?: number }) => context.size },
    { token: 'anything', useValue: new Date() },
    { token: Symbol(), useExisting: Mailer },
    { token: Port, useExisting: Adapter },
    provide({ token: SIZE, deps: [Clock], useFunc: (clock) => clock.now }),
  ],
})
class Root {}

Module();
Module({});
Module({ providers: others });
Module({ providers: [Mailer, ...others, { token: SIZE, useValue: 1 }] });
Module({ imports: [Root, forwardRef(() => Root), async () => [Root], Promise.resolve(Root)] });

// @ts-expect-error a string is no number
Module({ providers: [{ token: SIZE, useValue: '1' }] });
// @ts-expect-error also after a spread
Module({ providers: [...others, { token: SIZE, useValue: '1' }] });
// @ts-expect-error not one of the literals
Module({ providers: [{ token: MODE, useValue: 'slow' }] });
// @ts-expect-error not an item of the list
Module({ providers: [{ token: NAMES, useValue: 1, multi: true }] });
// @ts-expect-error the wrong class
Module({ providers: [{ token: Port, useClass: Mailer }] });
// @ts-expect-error the wrong deps for the class
Module({ providers: [{ token: Alarm, useClass: Alarm, deps: [Mailer] }] });
// @ts-expect-error the wrong result
Module({ providers: [{ token: SIZE, useFunc: async () => '1' }] });
// @ts-expect-error the wrong parameter
Module({ providers: [{ token: SIZE, deps: [Mailer], useFunc: (clock: Clock) => clock.now }] });
// @ts-expect-error a parameter without deps
Module({ providers: [{ token: SIZE, useFunc: (clock: Clock) => clock.now }] });
// @ts-expect-error an alias of another type
Module({ providers: [{ token: SIZE, useExisting: MODE }] });
// @ts-expect-error no way to make a value
Module({ providers: [{ token: SIZE }] });
// @ts-expect-error an unknown key
Module({ providers: [{ token: SIZE, useValue: 1, scope: 'request' }] });
// @ts-expect-error a token is no provider
Module({ providers: ['text'] });
// @ts-expect-error an unknown lifetime
Module({ providers: [{ token: Mailer, useClass: Mailer, cycle: 'singleton' }] });

provide({
  token: 'pool',
  deps: [SIZE, optional(Clock)],
  useFunc: async (size, clock) => ({ size, clock }),
  dispose: (pool) => expectTypeOf(pool).toEqualTypeOf<{ size: number; clock: Clock | undefined }>(),
});
// @ts-expect-error the wrong value
provide({ token: SIZE, useValue: '1' });
// @ts-expect-error the wrong result
provide({ token: SIZE, deps: [MODE], useFunc: (mode) => mode });

export const config: ExtModule = { extModule: Root, providers: [{ token: SIZE, useValue: 1 }] };

@Injectable({ deps: [Mailer, forwardRef(() => Later), optional(SIZE), 'text', Store] })
export class Right {
  @Inject(Clock) clock!: Clock;
  constructor(
    _m: Mailer,
    _l: { later: true },
    _s: number | undefined,
    _t: string,
    _u: Store<Date>,
  ) {}
}
class Later {
  later = true as const;
}

Injectable()(Alarm);
Injectable({ cycle: 'request' })(Alarm);
Injectable({ deps: [] })(Clock);
// @ts-expect-error the wrong dependency
Injectable({ deps: [Mailer] })(Alarm);
// @ts-expect-error too few
Injectable({ deps: [] })(Alarm);
// @ts-expect-error too many
Injectable({ deps: [Clock, Mailer] })(Alarm);
// @ts-expect-error it may be undefined
Injectable({ deps: [optional(Clock)] })(Alarm);

function Service<const D extends readonly Dependency[] | undefined = undefined>(
  options: { deps?: D } = {},
): InjectableDecorator<D> {
  return (target) => Injectable<readonly Dependency[] | undefined>({ deps: options.deps })(target);
}
Service()(Alarm);
Service({ deps: [Clock] })(Alarm);
// @ts-expect-error a decorator built on @Injectable checks as much
Service({ deps: [Mailer] })(Alarm);

const app = await createApplication(Root, {
  overrides: [
    { token: SIZE, useValue: 2 },
    { module: Root, useModule: Root },
  ],
  logger: console,
});
// @ts-expect-error an override of the wrong type
await createApplication(Root, { overrides: [{ token: SIZE, useValue: '2' }] });

expectTypeOf(app.get(Mailer)).toEqualTypeOf<Mailer>();
expectTypeOf(app.get(Port)).toEqualTypeOf<Port>();
expectTypeOf(app.get(SIZE)).toEqualTypeOf<number>();
expectTypeOf(app.get('text')).toEqualTypeOf<unknown>();
expectTypeOf(app.get<string>('text')).toEqualTypeOf<string>();
expectTypeOf(app.resolve(MODE)).toEqualTypeOf<Promise<'fast' | 'safe'>>();
expectTypeOf(app.createScope().get(NAMES)).toEqualTypeOf<string[]>();

await new Container().addProvider(Mailer);
await new Container().addProvider({ token: NAMES, useValue: ['a'] });
// @ts-expect-error the wrong value
await new Container().addProvider({ token: SIZE, useValue: '1' });

async function loadRoot(): Promise<Import> {
  return Root;
}
await createApplication(loadRoot());
await createApplication(loadRoot);
await createApplication({ extModule: Root, imports: [loadRoot(), async () => [loadRoot()]] });
// @ts-expect-error a promise of something that is no module
await createApplication(Promise.resolve(1));
