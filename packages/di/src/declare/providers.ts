import type {
  AbstractClass,
  Class,
  Dependency,
  ForwardRef,
  InjectionToken,
  OptionalRef,
  Token,
} from './tokens.js';
import type { ExtModule } from './module.js';

/**
 * A provider's lifetime: `'permanent'` is a singleton, `'request'` one instance for each request,
 * and `'transient'` a new one for each injection.
 */
export type Cycle = 'permanent' | 'request' | 'transient';

interface Keyed {
  token: Token | ForwardRef<Token>;
  /** Adds one item to the array that the token yields. */
  multi?: boolean;
}

interface Made extends Keyed {
  /** Permanent by default, or per request if it needs a per-request value. */
  cycle?: Cycle;
  deps?: readonly Dependency[];
  /**
   * Runs in place of the value's own `onModuleDestroy` and `Symbol.dispose`. `false` is for a value
   * that is somebody else's: it gets no hooks and is never disposed.
   */
  dispose?: ((value: never) => unknown) | false;
}

/** Constructs a class. */
export interface ClassProvider extends Made {
  useClass: Class | ForwardRef<Class>;
}

/** Calls a function with the values of `deps`, and awaits it if it is async. */
export interface FuncProvider extends Made {
  useFunc: (...args: never[]) => unknown;
}

/** Yields a value that its owner looks after: it gets no hooks and is never disposed. */
export interface ValueProvider extends Keyed {
  useValue: unknown;
}

/** Another name for a token. */
export interface ExistingProvider extends Keyed {
  useExisting: Token | ForwardRef<Token>;
}

/** Takes one token from a module's exports, and leaves its others out of sight. */
export interface ModuleProvider extends Keyed {
  useModule: Class | ExtModule | ForwardRef<Class | ExtModule>;
}

/** Reads a per-request value from the context given to `createScope`, when first injected. */
export interface ScopeProvider extends Keyed {
  useScope: (context: never, argument: never) => unknown;
  /** `'transient'` reads at each injection, and passes the second argument of a `Resolver`. */
  cycle?: 'request' | 'transient';
}

/**
 * Says how to obtain the value of a token: a class, which provides itself, or `{ token }` with one
 * of `useClass`, `useFunc`, `useValue`, `useExisting`, `useModule` and `useScope`.
 *
 * @example
 * ```ts
 * const providers: Provider[] = [Users, { token: Mailer, useFunc: () => new Mailer() }];
 * ```
 */
export type Provider =
  | Class
  | ClassProvider
  | FuncProvider
  | ValueProvider
  | ExistingProvider
  | ModuleProvider
  | ScopeProvider;

/** `prototype` leaves the arguments of a generic class open, so `Store` fits a `Store<User>`. */
type InstanceOf<K, T> = K extends { prototype: infer Open } ? (unknown extends Open ? T : Open) : T;

/** The type behind a dependency. Strings and symbols carry none, and give `Untyped`. */
type ValueOf<K, Untyped> =
  K extends ForwardRef<infer Inner>
    ? ValueOf<Inner, Untyped>
    : K extends OptionalRef<infer Inner>
      ? [ValueOf<Inner, never>] extends [never]
        ? Untyped
        : ValueOf<Inner, Untyped> | undefined
      : K extends InjectionToken<infer T>
        ? T
        : K extends AbstractClass<infer T>
          ? InstanceOf<K, T>
          : Untyped;

/** The arguments that a `deps` list yields. An untyped token fits any parameter. */
export type ArgumentsOf<D> = D extends readonly unknown[]
  ? number extends D['length']
    ? never[]
    : { -readonly [I in keyof D]: ValueOf<D[I], never> }
  : never[];

type ItemOf<T> = T extends readonly (infer Item)[] ? Item : unknown extends T ? unknown : never;

type Yield<K, Multi> = Multi extends true ? ItemOf<ValueOf<K, unknown>> : ValueOf<K, unknown>;

type YieldOf<P> = P extends { token: infer K }
  ? Yield<K, P extends { multi: true } ? true : false>
  : unknown;

type OrLater<T> = T | ForwardRef<T>;

/** What each key of the provider `P`, whose token is of type `T`, may hold. */
interface Wanted<P, T> {
  useValue: T;
  useFunc: (...args: P extends { deps: infer D } ? ArgumentsOf<D> : []) => T | PromiseLike<T>;
  useClass: OrLater<new (...args: P extends { deps: infer D } ? ArgumentsOf<D> : never[]) => T>;
  useExisting: OrLater<Token<T>>;
  useModule: ModuleProvider['useModule'];
  useScope: (context: never, argument: never) => T | undefined;
  // As a method, its parameter may be narrower than the type of the token.
  dispose: { dispose(value: T): unknown }['dispose'] | false;
  cycle: Cycle | undefined;
  module: Class | ExtModule;
}

type Use = { [K in keyof Wanted<unknown, unknown> & `use${string}`]: Record<K, unknown> };

/** The keys from which the others' types are derived, with what they may hold. */
interface Given {
  token: Keyed['token'];
  deps: Made['deps'];
  multi: Keyed['multi'];
}

/**
 * Checks a provider against the type of its token and of its `deps`. The compiler infers `P` back
 * through this mapping, key by key, which also gives a factory's parameters their types.
 */
export type Checked<P> =
  | Class
  | ({
      [K in keyof P]: K extends keyof Given
        ? P[K] & Given[K]
        : NoInfer<K extends keyof Wanted<P, unknown> ? Wanted<P, YieldOf<P>>[K] : never>;
    } & Use[keyof Use]);

/** Does the same for each provider of a list. */
export type CheckedList<List> = { readonly [I in keyof List]: Checked<List[I]> };

/**
 * Returns the provider that it is given, checked against the type of its token. `@Module` does the
 * same check; this is for dynamic modules and for providers that are kept in a variable.
 *
 * @example
 * ```ts
 * const ORIGIN = createToken<string>('ORIGIN');
 * provide({ token: ORIGIN, deps: [Settings], useFunc: ({ port }) => `http://localhost:${port}` });
 * ```
 */
export function provide<
  K extends Token | ForwardRef<Token>,
  R extends Yield<K, Multi>,
  const D extends readonly Dependency[] = [],
  Multi extends boolean = false,
>(provider: {
  token: K;
  deps?: D;
  useFunc: (...args: ArgumentsOf<D>) => R | PromiseLike<R>;
  dispose?: ((value: R) => unknown) | false;
  cycle?: Cycle;
  multi?: Multi;
}): Provider;
export function provide<const P>(provider: Checked<P> & { useFunc?: never }): Provider;
export function provide(provider: unknown): Provider {
  return provider as Provider;
}
