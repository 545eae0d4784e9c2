import { APPLICATION_HOOKS, hookOf } from '../declare/hooks.js';
import { DiError } from '../errors.js';
import type { Binding, Recipe } from '../link/binding.js';
import { hookNeedsRequest } from '../link/lifetimes.js';
import type { Engine } from './engine.js';
import { toOwned } from './owned.js';
import type { Owned } from './owned.js';
import type { Scope } from './scope.js';

/** How many results of a factory are remembered after disposal. To keep all would grow the heap. */
const WATCHED_RESULTS = 1000;

/** Tells what a provider has made from what it has merely selected. */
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

  /** What the owner of a new value has to dispose, if anything. */
  claim(
    recipe: Recipe,
    value: unknown,
    inputs: readonly unknown[],
    holder: Binding | undefined,
    scope: Scope | undefined,
  ): Owned | undefined {
    const { binding } = recipe;
    const owned = toOwned(binding, value);
    if (!owned || !isObject(value)) return owned;
    const constructed = binding.kind === 'class' && recipe.proxies.length === 0;
    if (constructed && !holder) return owned;

    const earlier = this.#known.get(value);
    const shared = earlier && earlier.state !== 'disposed' ? earlier : undefined;
    if (shared || (!constructed && this.#wasGiven(recipe, value, inputs, holder, scope))) {
      if (binding.dispose) return Object.assign(owned, { borrowed: true, state: 'started' });
      if (!shared || shared.holder) return undefined;
      shared.owners++;
      return shared;
    }
    if (earlier && !binding.dispose) {
      this.#warn(
        binding,
        'gave an object that has been disposed before. If it only selects a shared object, write `dispose: false`; if it lends one, say in `dispose` how to give it back.',
      );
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
    if (binding.kind === 'class' && !binding.declared) throw hookNeedsRequest(binding, hook);
    this.#warn(
      binding,
      `has ${hook}(), which is not called on an instance that is made for one request or one call. Use onModuleInit() and onModuleDestroy(), or make it permanent.`,
    );
  }

  #wasGiven(
    { edges }: Recipe,
    value: object,
    inputs: readonly unknown[],
    holder: Binding | undefined,
    scope: Scope | undefined,
  ): boolean {
    if (inputs.includes(value) || this.#allValues().has(value)) return true;
    if (scope?.context === value || scope?.values.includes(value)) return true;
    if (scope?.owned?.some(({ instance }) => instance === value)) return true;
    return edges.some(({ target }, index) => {
      const made = target?.kind === 'class' || target?.kind === 'func';
      const outlives = !made || (target.ready && !holder);
      return outlives && holds(inputs[index], value);
    });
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

function isObject(value: unknown): value is object {
  return Object(value) === value;
}

/**
 * Whether the value is an item, a Map's value or a property. It looks no deeper, since a pool also
 * keeps a list of the connections that it has lent, and those are to be given back.
 */
function holds(container: unknown, value: object): boolean {
  if (Array.isArray(container)) return container.includes(value);
  if (container instanceof Map) return [...container.values()].includes(value);
  if (!isObject(container) || ArrayBuffer.isView(container)) return false;
  return Object.keys(container).some(
    (key) => Object.getOwnPropertyDescriptor(container, key)?.value === value,
  );
}

export function alreadyDisposed({ name }: Binding): DiError {
  return new DiError('CLOSED', `${name} has been disposed, so nothing more can be made with it.`, {
    path: [name],
    fix: 'Inject what a closing hook needs, or do that work in beforeApplicationShutdown().',
  });
}
