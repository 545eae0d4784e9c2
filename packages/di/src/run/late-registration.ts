import type { Token } from '../declare/tokens.js';
import { DiError, report } from '../errors.js';
import type { Binding } from '../link/binding.js';
import { connect, isListed } from '../link/loader.js';
import { addTo } from '../link/module-node.js';
import type { ModuleNode } from '../link/module-node.js';
import { usesModule } from '../link/read-provider.js';
import { conflict, isConflict } from '../link/visibility.js';
import { createAll } from './create.js';
import type { Engine } from './engine.js';
import { rollBack } from './rollback.js';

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
  return start(engine, host, binding.use, `The useModule of ${binding.name}`, {
    attach(module) {
      binding.from = module;
      register(engine, host, binding);
      host.uses.push(module);
    },
  });
}

/** Starts a module, and makes both its providers and its exports visible to the host. */
export async function addModule(engine: Engine, host: ModuleNode, entry: unknown): Promise<void> {
  engine.assertOpen();
  await start(engine, host, entry, `The module added to ${host.name}`, {
    check: (modules) => report(clashes(host, modules), host.name),
    attach(module) {
      if (!host.imports.includes(module)) connect(host, module);
      for (const binding of [...module.own.values(), ...module.exported.values()].flat()) {
        addTo(host.imported, binding);
      }
    },
  });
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

interface Attachment {
  /** Throws if the host cannot take the modules. */
  check?(modules: readonly ModuleNode[]): void;
  attach(module: ModuleNode): void;
}

/**
 * Creates the module classes and consumers, which nobody can ask for. Providers wait until asked.
 * A module is attached only once it has started, and rolled back if it fails to.
 */
async function start(
  engine: Engine,
  host: ModuleNode,
  entry: unknown,
  subject: string,
  { check = () => {}, attach }: Attachment,
): Promise<void> {
  const { roots, all, problems, retainer } = await engine.load(entry, subject, host);
  const checkpoint = () => engine.assertNotClosing();
  const work = async () => {
    const eager = all.flatMap(({ consumers, self }) => (self ? [...consumers, self] : consumers));
    engine.link(eager, { subject, problems, modules: all });
    check(roots);
    for (const binding of eager) {
      const wait = createAll(engine, [binding]);
      if (wait) await wait;
    }
    for (const module of all) module.starting = false;
    const modules = new Set(all);
    await engine.lifecycle.bootstrapAll(({ module }) => modules.has(module), checkpoint);
    check(roots);
    roots.forEach(attach);
    engine.retainers.delete(retainer);
    engine.invalidate();
  };
  await engine.track(
    work().catch(async (error: unknown) => {
      engine.retainers.delete(retainer);
      await rollBack(engine);
      throw error;
    }),
  );
}

/** Exports that the host already gets from elsewhere. Private providers clash only if asked for. */
function clashes(host: ModuleNode, modules: readonly ModuleNode[]): DiError[] {
  const tokens = new Set(modules.flatMap(({ exported }) => [...exported.keys()]));
  return [...tokens].flatMap((token) => {
    const present = host.imported.get(token)?.filter((it) => it.module.exported.has(token)) ?? [];
    const added = modules.flatMap(({ exported }) => exported.get(token) ?? []);
    const together = [...new Set([...present, ...added])];
    return isConflict(together) && !host.own.has(token) ? [conflict(together, host.name)] : [];
  });
}
