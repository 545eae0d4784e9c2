import { shared } from '../copies.js';
import { withoutCall } from './decorators.js';
import type { CheckedList, Provider } from './providers.js';
import type { AbstractClass, Class, ForwardRef, Token } from './tokens.js';

/**
 * An entry of `imports`. A promise is awaited before the graph is checked; an arrow or async
 * function is called once for each application.
 */
export type Import =
  | Class
  | ExtModule
  | ForwardRef<Class | ExtModule>
  | Promise<Import | readonly Import[]>
  | (() => Import | readonly Import[]);

/** An entry of `exports`: a token, or a module whose exports are passed on. */
export type Export = Token | ExtModule | ForwardRef<Token | ExtModule>;

/** What a module is made of. */
export interface ModuleMeta<Providers = readonly Provider[]> {
  /** Modules whose exports this one may inject. */
  imports?: readonly Import[];
  /** Private to the module, unless exported. */
  providers?: Providers;
  /** Classes that get injections, and can be neither injected nor exported. */
  consumers?: readonly (Class | ForwardRef<Class>)[];
  exports?: readonly Export[];
  /** Shows the exports to every module of the application, imported or not. */
  global?: boolean;
}

/** A configured instance of a module. Its lists add to those of the class; its providers win. */
export interface ExtModule extends ModuleMeta {
  extModule: Class | ForwardRef<Class>;
  /** The name in errors and graphs. By default, that of the class. */
  name?: string;
  /** Lets the module see all that its importer sees. Each importer gets its own instance. */
  inherit?: boolean;
}

const modules = shared('modules', () => new WeakMap<object, ModuleMeta>());
const homes = new WeakMap<object, AbstractClass>();

/**
 * Declares a module.
 *
 * @example
 * @Module({ imports: [MailModule], providers: [Users], exports: [Users] })
 * class UsersModule {}
 */
export function Module<const Providers extends readonly unknown[]>(
  meta: ModuleMeta<CheckedList<Providers>> = {},
): (target: AbstractClass, context?: unknown) => void {
  if (typeof meta === 'function') throw withoutCall('Module');
  return (target) => {
    modules.set(target, meta as ModuleMeta);
    if (!Array.isArray(meta.exports)) return;
    for (const token of meta.exports) if (Object(token) === token) homes.set(token, target);
  };
}

export function moduleMeta(type: unknown): ModuleMeta | undefined {
  return typeof type === 'function' ? modules.get(type) : undefined;
}

/** A module class that exports the token. Only for advice: the application may never load it. */
export function exporterOf(token: Token): AbstractClass | undefined {
  return typeof token === 'object' || typeof token === 'function' ? homes.get(token) : undefined;
}

export function isExtModule(value: unknown): value is ExtModule {
  return typeof value === 'object' && value !== null && 'extModule' in value;
}
