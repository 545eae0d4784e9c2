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

/** How long an instance lives: as long as the application, for one request, or for one injection. */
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
  /** Runs in place of the value's own `onModuleDestroy` and `Symbol.dispose`. */
  dispose?: (value: never) => unknown;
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

/** Says how to obtain the value of a token. A bare class provides itself. */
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

type Uses<P, T> = P extends { useValue: unknown }
  ? { useValue: T }
  : P extends { useFunc: unknown }
    ? {
        useFunc: (
          ...args: 'deps' extends keyof P ? ArgumentsOf<P['deps']> : []
        ) => T | PromiseLike<T>;
      }
    : P extends { useClass: unknown }
      ? {
          useClass: P extends { deps: infer D }
            ? (new (...args: ArgumentsOf<D>) => T) | ForwardRef<new (...args: ArgumentsOf<D>) => T>
            : Class<T> | ForwardRef<Class<T>>;
        }
      : P extends { useExisting: unknown }
        ? { useExisting: Token<T> | ForwardRef<Token<T>> }
        : P extends { useScope: unknown }
          ? { useScope: (context: never, argument: never) => T | undefined }
          : unknown;

export type Checked<P> = P extends { token: infer K }
  ? Uses<P, Yield<K, P extends { multi: true } ? true : false>>
  : unknown;

/** Holds each provider of a list to the type of its token and of its `deps`. */
export type CheckedList<List> = List & {
  readonly [I in keyof List & `${number}`]: List[I] & Checked<List[I]>;
};

/**
 * Returns the provider that it is given, checked against the type of its token. Use it outside
 * `@Module`, which does the same check, or to have a factory's parameters inferred from `deps`.
 *
 * @example
 * provide({ token: POOL, deps: [Config], useFunc: (config) => connect(config.url) });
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
  dispose?: (value: R) => unknown;
  cycle?: Cycle;
  multi?: Multi;
}): Provider;
export function provide<const P extends Exclude<Provider, FuncProvider>>(
  provider: P & Checked<P>,
): Provider;
export function provide(provider: Provider): Provider {
  return provider;
}
