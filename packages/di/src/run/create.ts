import type { Binding, Edge } from '../link/binding.js';
import { Build, creationFailed } from './build.js';
import type { Engine } from './engine.js';
import { toOwned } from './owned.js';
import type { Wait } from '../maybe-async.js';

/** Creates, in turn, those of the bindings that are permanent. */
export function createAll(engine: Engine, bindings: readonly Binding[], from = 0): Wait {
  engine.assertNotClosing();
  for (let index = from; index < bindings.length; index++) {
    const binding = bindings[index] as Binding;
    // A factory or a hook may have changed the graph.
    if (!binding.ready && !binding.linked) engine.link([binding]);
    if (binding.ready || binding.cycle !== 'permanent') continue;
    if (engine.phase === 'creating' && createPlain(engine, binding)) continue;
    const wait = new Build(engine, undefined, 'boot').start(binding);
    if (wait) return wait.then(() => createAll(engine, bindings, index + 1));
  }
  return undefined;
}

/** Most of a boot is classes whose arguments all exist already. They need no build. */
function createPlain(engine: Engine, binding: Binding): boolean {
  const { edges } = binding;
  if (binding.kind !== 'class' || binding.component || binding.proxies.length > 0) return false;
  if (binding.building) return false;
  // oxlint-disable-next-line unicorn/no-new-array -- a growing array would reserve 17 places
  const args = new Array<unknown>(edges.length);
  for (let index = 0; index < edges.length; index++) {
    const { target, at } = edges[index] as Edge;
    if (at !== index || !target?.ready) return false;
    args[index] = target.value;
  }
  try {
    binding.value = Reflect.construct(binding.use as () => unknown, args);
  } catch (cause) {
    throw creationFailed('Creating', [binding], cause);
  }
  binding.ready = true;
  if (!toOwned(binding, binding.value)) return true;
  const recipe = { binding, edges, proxies: binding.proxies, cycle: binding.cycle };
  const owned = engine.ownership.claim(recipe, binding.value, { inputs: args }, binding, undefined);
  if (owned) engine.lifecycle.own(owned, binding);
  return true;
}
