import type { DiError } from '../errors.js';
import type { Binding } from '../link/binding.js';
import { importsFirst } from '../link/module-node.js';
import type { ModuleNode } from '../link/module-node.js';
import type { Engine } from './engine.js';

/**
 * Unloads the modules that nothing imports or is starting any more, and disposes their instances.
 * One that the rest of the application has meanwhile been given stays until the application closes.
 */
export async function rollBack(engine: Engine): Promise<void> {
  const { lifecycle } = engine;
  const instances = await engine.betweenLoads(() => {
    const live = new Set(importsFirst([...engine.retainers]));
    const dead = new Set(engine.modules.filter((module) => !live.has(module)));
    const kept = stillUsed(engine, dead);
    engine.modules.splice(0, Infinity, ...engine.modules.filter((module) => live.has(module)));
    engine.loader.forget(dead);
    engine.visibility.forget(dead, engine.modules);
    engine.invalidate();
    return lifecycle.disown((holder) => dead.has(holder.module) && !kept.has(holder));
  });
  const failures: DiError[] = [];
  await lifecycle.drain(failures, instances);
  await lifecycle.dispose(instances, failures);
  // The caller is told why the module did not start, which matters more.
  for (const failure of failures) engine.logFailure(failure);
}

function stillUsed(engine: Engine, dead: ReadonlySet<ModuleNode>): Set<Binding> {
  const inRequests = engine.scopes.count + engine.scopes.owning.size > 0;
  const used = new Set(
    engine.modules
      .flatMap((module) => module.bindings())
      .filter(
        ({ module, ready, building, usage }) =>
          building || (usage?.requested && inRequests) || (ready && !dead.has(module)),
      ),
  );
  for (const { edges } of used) for (const { target } of edges) if (target) used.add(target);
  return used;
}
