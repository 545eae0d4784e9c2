import { shared } from '../copies.js';
import { withoutCall } from './decorators.js';
import type { CheckedList, Provider } from './providers.js';
import type { AbstractClass, Class, ForwardRef, Token } from './tokens.js';

/**
 * An entry of `imports`. A promise is awaited before the graph is checked; an arrow or async
 * function is called once for each application.
 */
export type Import = SyncImport | Promise<SyncImport | readonly Import[] | NestedPromise>;

type SyncImport =
  | Class
  | ExtModule
  | ForwardRef<Class | ExtModule>
  | (() => Import | readonly Import[]);

// Lets a `Promise<Import>` be an `Import`. It lacks `then`, or awaiting the type would never end,
// and no async function could be declared to return it (TS1062).
type NestedPromise = Omit<Promise<unknown>, 'then'>;

/** An entry of `exports`: a token, or a module whose exports are passed on. */
export type Export = Token | ExtModule | ForwardRef<Token | ExtModule>;

/** What `@Module` takes: the imports, providers, consumers and exports of a module. */
export interface ModuleMeta<Providers = readonly Provider[]> {
  /** Modules whose exports this one may inject. */
  imports?: readonly Import[];
  /** Private to the module, unless exported. */
  providers?: Providers;
  /** Classes that get injections, and can be neither injected nor exported. */
  consumers?: readonly (Class | ForwardRef<Class>)[];
  /** The tokens, and the imported modules, that importers may inject from. */
  exports?: readonly Export[];
  /** Shows the exports to every module of the application, imported or not. */
  global?: boolean;
}

/**
 * A dynamic module: a module class with configuration. Its lists add to those of the class, and its
 * providers win.
 *
 * @example
 * ```ts
 * const HOST = createToken<string>('HOST');
 * const mailAt = (host: string): ExtModule => ({
 *   extModule: MailModule,
 *   providers: [{ token: HOST, useValue: host }],
 * });
 * ```
 */
export interface ExtModule extends ModuleMeta {
  extModule: Class | ForwardRef<Class>;
  /** The name in errors and graphs. By default, that of the class. */
  name?: string;
  /** Lets the module see all that its importer sees. Each importer gets its own instance. */
  inherit?: boolean;
}

const modules = shared('modules', () => new WeakMap<object, ModuleMeta>());
const exporters = new WeakMap<object, AbstractClass>();

/**
 * Declares a module: a group of providers, which are private to it unless it exports them.
 *
 * @example
 * ```ts
 * @Module({ imports: [MailModule], providers: [Users], exports: [Users] })
 * class UsersModule {}
 * ```
 */
export function Module<const Providers extends readonly unknown[]>(
  meta: ModuleMeta<CheckedList<Providers>> = {},
): (target: AbstractClass, context?: unknown) => void {
  if (typeof meta === 'function') throw withoutCall('Module');
  return (target) => {
    modules.set(target, meta as ModuleMeta);
    if (!Array.isArray(meta.exports)) return;
    for (const token of meta.exports) if (Object(token) === token) exporters.set(token, target);
  };
}

export function moduleMeta(type: unknown): ModuleMeta | undefined {
  return typeof type === 'function' ? modules.get(type) : undefined;
}

/** A module class that exports the token. Only for advice: the application may never load it. */
export function exporterOf(token: Token): AbstractClass | undefined {
  return typeof token === 'object' || typeof token === 'function'
    ? exporters.get(token)
    : undefined;
}

export function isExtModule(value: unknown): value is ExtModule {
  return typeof value === 'object' && value !== null && 'extModule' in value;
}
