import { addModule, addProvider, remove } from './late-registration.js';
import type { Import } from '../declare/module.js';
import type { Checked, CheckedList } from '../declare/providers.js';
import { Scope } from './scope.js';
import type { RequestScope, ScopeOptions } from './scope.js';
import type { Token } from '../declare/tokens.js';
import { shareToken } from '../copies.js';
import type { Binding } from '../link/binding.js';
import type { View } from './view.js';

/**
 * Resolves one token within a request. It returns a promise only if something had to be waited
 * for. `argument` reaches each transient `useScope` provider that is resolved on the way.
 */
export type Resolver<T> = (scope: RequestScope, argument?: unknown) => T | Promise<T>;

/**
 * Resolves tokens at run time, as one module sees them. A class that injects it gets its own
 * module's. If that class is made for a request, it resolves within that request.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Plugins {
 *   constructor(private module: ModuleRef) {}
 *   mailer() {
 *     return this.module.has(Mailer) ? this.module.get(Mailer) : undefined;
 *   }
 * }
 * ```
 */
export class ModuleRef {
  readonly #view: View;
  readonly #scope: Scope | undefined;

  /** @internal */
  constructor(view: View, scope?: Scope) {
    this.#scope = scope;
    this.#view = view;
  }

  /**
   * Returns the value of a token that this module sees. A transient instance that needs no request
   * is the caller's to dispose.
   *
   * @throws `DiError` `NO_PROVIDER_FOR_TOKEN`; `SCOPE_REQUIRED` for a per-request provider outside
   * a request; `ASYNC_PROVIDER` if it would have to wait; `CLOSED` after `close`.
   */
  get<T>(token: Token<T>): T {
    const binding = this.#view.cache.get(token);
    if (binding?.ready && !this.#scope) return binding.value as T;
    const found = binding ?? this.#view.binding(token);
    return this.#view.now(found, this.#scopeFor(found)) as T;
  }

  /** Like `get`, but waits for async factories, proxies and hooks. */
  async resolve<T>(token: Token<T>): Promise<T> {
    const binding = this.#view.binding(token);
    return this.#view.run(binding, this.#scopeFor(binding), undefined) as T | Promise<T>;
  }

  /** Providers that need no request can still be resolved after it has ended. */
  #scopeFor(binding: Binding): Scope | undefined {
    const scope = this.#scope;
    if (!scope || !binding.needsScope) return binding.inScope && !scope?.closed ? scope : undefined;
    scope.resolvedDynamically = true;
    return scope;
  }

  /** Whether this module sees a provider for the token. */
  has(token: Token): boolean {
    return this.#view.engine.visibility.find(this.#view.module, token) !== undefined;
  }

  /**
   * Opens a request scope. `context` is what `useScope` providers read from. Close it when done.
   *
   * @example
   * ```ts
   * const scope = app.createScope({ user: 'ada' });
   * scope.get(Users).register('grace');
   * await scope.close();
   * ```
   */
  createScope(context: unknown = {}, options?: ScopeOptions): RequestScope {
    const { engine } = this.#view;
    engine.assertOpen();
    // In a large application, one request uses few of the slots.
    return new Scope(this.#view, context, options, Math.min(engine.slots, 64));
  }

  /** Looks a token up now, for use with any scope of the application later. */
  resolver<T>(token: Token<T>): Resolver<T> {
    const view = this.#view;
    const binding = view.binding(token);
    return (scope, argument) =>
      view.run(binding, view.ownScope(scope, binding), argument) as T | Promise<T>;
  }

  /** Adds a provider, which is checked and created when first asked for. */
  async addProvider<const P>(provider: Checked<P>): Promise<void> {
    await addProvider(this.#view.engine, this.#view.module, provider);
  }

  /** Adds providers, in order. */
  async addProviders<const P extends readonly unknown[]>(
    providers?: CheckedList<P>,
  ): Promise<void> {
    for (const provider of providers ?? []) {
      const wait = addProvider(this.#view.engine, this.#view.module, provider);
      if (wait) await wait;
    }
  }

  /**
   * Starts a module at run time. Its own providers then resolve here; what it merely imports does
   * not.
   */
  addModule(module: Import): Promise<void> {
    return addModule(this.#view.engine, this.#view.module, module);
  }

  /** Adds modules, in order. */
  async addModules(modules: readonly Import[] = []): Promise<void> {
    for (const module of modules) await this.addModule(module);
  }

  /**
   * Removes a token from this module, and returns whether it was there. Whoever holds the instance
   * keeps it, and it is disposed on close.
   */
  remove(token: Token): boolean {
    return remove(this.#view.engine, this.#view.module, token);
  }
}
shareToken(ModuleRef, 'ModuleRef');
