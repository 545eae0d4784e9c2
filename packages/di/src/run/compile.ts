import { usageOf } from '../link/binding.js';
import type { Binding, Edge } from '../link/binding.js';
import { setProperty } from './construct.js';
import { generateMaker } from './generate.js';
import type { Adopt } from './generate.js';
import { asyncProvider } from '../errors.js';
import type { Engine } from './engine.js';
import { toOwned } from './owned.js';
import { readScope } from './scope.js';
import type { Maker, Scope } from './scope.js';

/** Makers call each other, so a longer chain is left to the builder, which does not recurse. */
const MAX_DEPTH = 64;

type Constructor = new (...args: unknown[]) => object;

/**
 * Gives a binding a plain function that makes its value, if nothing in it can be async. It is
 * called after a build, whose instance shows which hooks the class has. What is built only once
 * is not worth compiling.
 */
export function compile(engine: Engine, binding: Binding, sample: unknown): void {
  if (binding.kind === 'func' || binding.component || binding.proxies.length > 0) return;
  const usage = usageOf(binding);
  if (++usage.builds < 2 || engine.phase === 'disposing') return;
  if (usage.initsSynchronously !== undefined) return;
  let depth = 0;
  let owning = false;
  for (const { target } of binding.edges) {
    if (target?.disposed) return;
    if (!target || target.ready || target.kind === 'scope') continue;
    if (!target.make || usageOf(target).depth >= MAX_DEPTH) return;
    depth = Math.max(depth, usageOf(target).depth);
    owning ||= target.owning;
  }
  const owned = binding.kind === 'class' ? toOwned(binding, sample) : undefined;
  if (owned?.state === 'new') return;
  binding.owning = owning || !!owned;
  usage.depth = depth + 1;
  const inputs = binding.edges.map(input);
  if (binding.kind === 'alias') binding.make = inputs[0];
  else if (binding.kind === 'list')
    binding.make = (s: Scope | undefined, x) => inputs.map((make) => make(s, x));
  else {
    const adopt = adopter(engine, binding);
    binding.make = generateMaker(binding, inputs, adopt) ?? classMaker(binding, inputs, adopt);
  }
}

/** Gives an instance to its scope. Each is looked at, since a constructor may set hooks on some. */
function adopter(engine: Engine, binding: Binding): Adopt {
  return (scope, instance) => {
    const owned = toOwned(binding, instance);
    if (!owned) return;
    binding.owning = true;
    scope?.own(owned);
    if (owned.state !== 'new') return;
    // This is the class's first instance with an init hook, so it is no longer compiled.
    usageOf(binding).initsSynchronously = false;
    engine.invalidate();
    const wait = engine.lifecycle.init(owned);
    if (!wait) return;
    scope?.enter();
    void wait.catch((error) => engine.logFailure(error)).then(() => scope?.leave());
    throw asyncProvider(binding.name);
  };
}

function input({ target, optional }: Edge): Maker {
  if (target?.kind === 'scope') return (s, x) => readScope(target, s as Scope, x, optional);
  if (target?.inScope) return target.inScope;
  if (target && !target.ready) return target.make as Maker;
  const value = target?.value;
  return () => value;
}

function classMaker(binding: Binding, inputs: Maker[], adopt: Adopt): Maker {
  const { edges, slot } = binding;
  const arity = edges.filter(({ at }) => typeof at === 'number').length;
  const create =
    arity < edges.length
      ? withProperties(binding, inputs, arity)
      : call(binding.use as Constructor, inputs);
  const make: Maker = (s, x) => {
    const instance = create(s, x);
    adopt(s, instance);
    return instance;
  };
  if (binding.cycle === 'transient') return make;
  return (s) => ((s as Scope).values[slot] ??= make(s, undefined));
}

function withProperties({ use, edges }: Binding, inputs: Maker[], arity: number): Maker {
  return (s, x) => {
    const values = inputs.map((make) => make(s, x));
    const instance = new (use as Constructor)(...values.slice(0, arity));
    for (let index = arity; index < edges.length; index++) {
      setProperty(instance, edges[index] as Edge, values[index]);
    }
    return instance;
  };
}

function call(Type: Constructor, inputs: Maker[]): Maker {
  const [a, b, c, d] = inputs;
  if (!a) return () => new Type();
  if (!b) return (s, x) => new Type(a(s, x));
  if (!c) return (s, x) => new Type(a(s, x), b(s, x));
  if (!d) return (s, x) => new Type(a(s, x), b(s, x), c(s, x));
  return (s, x) => new Type(...inputs.map((make) => make(s, x)));
}
