import type { Binding } from '../link/binding.js';
import { createAll } from './create.js';
import { usesModule } from '../link/read-provider.js';
import type { Engine } from './engine.js';
import { DiError, report } from '../errors.js';
import { connect, isListed } from '../link/loader.js';
import { addTo } from '../link/module-node.js';
import type { ModuleNode } from '../link/module-node.js';
import type { Token } from '../declare/tokens.js';
import { conflict, isConflict } from '../link/visibility.js';

/** Adds a provider to a running module. Unless it has `useModule`, that takes effect at once. */
export function addProvider(
  engine: Engine,
  host: ModuleNode,
  entry: unknown,
): Promise<void> | undefined {
  engine.assertOpen();
  const binding = engine.loader.provider(entry, host, () => `The provider added to ${host.name}`);
  if (binding instanceof DiError) throw binding;
  if (!usesModule(binding)) return register(engine, host, binding);
  return start(engine, host, binding.use, `The useModule of ${binding.name}`).then(([module]) => {
    binding.from = module;
    register(engine, host, binding);
    if (module) host.uses.push(module);
  });
}

/** Starts a module, and shows the host both its own providers and its exports. */
export async function addModule(engine: Engine, host: ModuleNode, entry: unknown): Promise<void> {
  engine.assertOpen();
  const check = (module: ModuleNode) => report(clashes(host, module), host.name);
  // It is attached only once it has started, so a module that failed leaves the host as it was.
  for (const module of await start(
    engine,
    host,
    entry,
    `The module added to ${host.name}`,
    check,
  )) {
    check(module);
    if (!host.imports.includes(module)) connect(host, module);
    for (const binding of [...module.own.values(), ...module.exported.values()].flat()) {
      addTo(host.imported, binding);
    }
  }
  engine.invalidate();
}

export function remove(engine: Engine, host: ModuleNode, token: Token): boolean {
  engine.invalidate();
  return [host.own.delete(token), host.imported.delete(token)].includes(true);
}

function register(engine: Engine, host: ModuleNode, binding: Binding): undefined {
  if (isListed(binding, host)) return;
  const together = [...(host.own.get(binding.token) ?? []), binding];
  if (isConflict(together)) throw conflict(together, host.name);
  addTo(host.own, binding);
  engine.invalidate();
}

/** Creates the module classes and consumers, which nobody can ask for. Providers wait until asked. */
async function start(
  engine: Engine,
  host: ModuleNode,
  entry: unknown,
  subject: string,
  check?: (module: ModuleNode) => void,
): Promise<ModuleNode[]> {
  const { roots, all, problems } = await engine.load(entry, subject, host);
  const eager = all.flatMap(({ consumers, self }) => (self ? [...consumers, self] : consumers));
  engine.link(eager, { subject, problems, modules: all });
  if (check) roots.forEach(check);
  for (const binding of eager) {
    // An onInit may have changed the graph.
    if (!binding.linked && !binding.ready) engine.link([binding]);
    const wait = createAll(engine, [binding]);
    if (wait) await engine.track(wait);
  }
  return roots;
}

/** Exports that the host already gets from elsewhere. Private providers clash only if asked for. */
function clashes(host: ModuleNode, module: ModuleNode): DiError[] {
  return [...module.exported].flatMap(([token, bindings]) => {
    const present = host.imported.get(token)?.filter((it) => it.module.exported.has(token)) ?? [];
    const together = [...new Set([...present, ...bindings])];
    return isConflict(together) && !host.own.has(token) ? [conflict(together, host.name)] : [];
  });
}
