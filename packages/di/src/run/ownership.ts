import { APPLICATION_HOOKS, hookOf, PINNING_HOOKS } from '../declare/hooks.js';
import { DiError } from '../errors.js';
import { usageOf } from '../link/binding.js';
import type { Binding, Recipe } from '../link/binding.js';
import { hookNeedsRequest } from '../link/lifetimes.js';
import type { Engine } from './engine.js';
import { toOwned } from './owned.js';
import type { Owned } from './owned.js';
import type { Scope } from './scope.js';
import { heldObjects, isObject, keyedObjects, sortInputs } from './selection.js';

/** The inputs and the raw result of the factory that gave a value. */
export interface Origin {
  inputs: readonly unknown[];
  /** What the factory returned, which may be a promise that a registry keeps. */
  returned?: unknown;
  /** What its dependencies held before the factory ran, where that was looked at. */
  heldBefore?: Set<unknown> | undefined;
}

/** How many results of a factory are remembered after disposal. To keep all would grow the heap. */
const WATCHED_RESULTS = 1000;

/** Decides whether a factory made its result, which is then disposed, or only looked it up. */
export class Ownership {
  /** All that the application owns, and all that factories and proxies have made for requests. */
  readonly #known = new WeakMap<object, Owned>();
  readonly #results = new WeakMap<Binding, number>();
  readonly #warned = new Set<Binding>();
  /** Every `useValue`. Gathered when first needed, since most applications never ask. */
  #values: WeakSet<object> | undefined;

  constructor(private readonly engine: Engine) {}

  invalidate(): void {
    this.#values = undefined;
  }

  /**
   * To be called before a factory runs: what a dependency holds only afterwards was made, not
   * looked up.
   */
  snapshotInputs(
    recipe: Recipe,
    inputs: readonly unknown[],
    lasts: boolean,
  ): Set<unknown> | undefined {
    const { kind, dispose, usage } = recipe.binding;
    if (kind !== 'func' || dispose === false || usage?.hooked === false) return undefined;
    return heldObjects(sortInputs(recipe, inputs, lasts));
  }

  /** What the owner of a new value has to dispose, if anything. */
  claim(
    recipe: Recipe,
    value: unknown,
    origin: Origin,
    holder: Binding | undefined,
    scope: Scope | undefined,
  ): Owned | undefined {
    const { binding } = recipe;
    const owned = toOwned(binding, value);
    if (binding.kind === 'func' && value != null) usageOf(binding).hooked ||= !!owned;
    if (!owned || !isObject(value)) return owned;
    const constructed = binding.kind === 'class' && recipe.proxies.length === 0;
    if (constructed && !holder) return owned;

    const earlier = this.#known.get(value);
    const shared = earlier && earlier.state !== 'disposed' ? earlier : undefined;
    if (earlier && !shared && !binding.dispose) {
      this.#warn(
        binding,
        'gave an object that has been disposed before. If it only selects a shared object, write `dispose: false`; if it lends one, say in `dispose` how to give it back.',
      );
    }
    if (shared || (!constructed && this.#wasGiven(recipe, value, origin, holder, scope))) {
      if (binding.dispose) return Object.assign(owned, { borrowed: true, state: 'started' });
      if (!shared || shared.holder) return undefined;
      shared.owners++;
      return shared;
    }
    this.#known.set(value, owned);
    const results = (this.#results.get(binding) ?? 0) + 1;
    this.#results.set(binding, results);
    if (results > WATCHED_RESULTS) owned.listedIn = this.#known;
    return owned;
  }

  /** What is made for one request or one call never gets the hooks of the application. */
  checkShortLived({ binding, instance, borrowed }: Owned): void {
    if (borrowed || this.#warned.has(binding)) return;
    const hook = APPLICATION_HOOKS.find((name) => hookOf(instance, name));
    if (!hook) return;
    const pins = PINNING_HOOKS.includes(hook);
    if (pins && binding.kind === 'class' && !binding.declared)
      throw hookNeedsRequest(binding, hook);
    this.#warn(
      binding,
      `has ${hook}(), which is not called on an instance that is made for one request or one call. Use onModuleInit() and onModuleDestroy(), or make it permanent.`,
    );
  }

  #wasGiven(
    recipe: Recipe,
    value: object,
    { inputs, returned, heldBefore }: Origin,
    holder: Binding | undefined,
    scope: Scope | undefined,
  ): boolean {
    if (inputs.includes(value) || this.#allValues().has(value)) return true;
    if (scope?.context === value || scope?.values.includes(value)) return true;
    if (scope?.owned?.some(({ instance }) => instance === value)) return true;
    const given = sortInputs(recipe, inputs, !!holder);
    const isIn = (objects: Set<unknown>) => objects.has(value) || objects.has(returned);
    if (!heldBefore || isIn(heldBefore)) return isIn(heldObjects(given));
    // New, and stored under a key such as the tenant: a lazily filled registry.
    const sources = given.sources.filter((source) => !scope?.values.includes(source));
    // A number somewhere in a request could equal a connection's id by chance.
    const keys = new Set(
      [...given.keys].filter((it) => typeof it === 'string' || inputs.includes(it)),
    );
    if (holder || !isIn(keyedObjects({ sources, keys }))) return false;
    if (recipe.binding.dispose) return true;
    this.#warn(
      recipe.binding,
      'gave a new object that a dependency keeps under a key, so it counts as shared and is not disposed. If that is right, write `dispose: false`; if it is only lent, say in `dispose` how to give it back.',
    );
    return true;
  }

  #allValues(): WeakSet<object> {
    return (this.#values ??= new WeakSet(
      this.engine.modules
        .flatMap((module) => module.bindings())
        .map(({ kind, use }) => kind === 'value' && use)
        .filter(isObject),
    ));
  }

  #warn(binding: Binding, text: string): void {
    if (this.#warned.has(binding)) return;
    this.#warned.add(binding);
    this.engine.lifecycle.logger.warn(`${binding.label} in ${binding.module.name} ${text}`);
  }
}

export function alreadyDisposed({ name }: Binding): DiError {
  return new DiError('CLOSED', `${name} has been disposed, so nothing more can be made with it.`, {
    path: [name],
    fix: 'Inject what a closing hook needs, or do that work in beforeApplicationShutdown().',
  });
}
