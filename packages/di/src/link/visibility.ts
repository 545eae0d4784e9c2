import { Binding } from './binding.js';
import { DiError } from '../errors.js';
import { addTo } from './module-node.js';
import type { ModuleNode, Table } from './module-node.js';
import type { Overrides } from './overrides.js';
import { isClass, nameOf } from '../declare/tokens.js';
import type { Token } from '../declare/tokens.js';

/** Decides which bindings each module of one application sees. */
export class Visibility {
  readonly #globals: Table = new Map();
  #settled = 0;

  constructor(
    private readonly overrides: Overrides,
    private readonly builtIn: (token: Token, module: ModuleNode) => Binding | undefined,
  ) {}

  /** Works out the exports of those modules that are new. They must be listed imports first. */
  settle(modules: readonly ModuleNode[]): void {
    const fresh = modules.filter((module) => module.order < 0);
    for (const module of fresh) {
      for (const imported of module.imports) {
        // A module that is itself new publishes to its importers below.
        if (imported.order < 0) continue;
        for (const binding of [...imported.exported.values()].flat()) {
          if (receive(module, imported, binding)) this.#publish(module, binding);
        }
      }
    }
    for (const module of fresh) {
      module.order = this.#settled++;
      for (const token of module.exportedTokens) {
        for (const binding of module.own.get(token) ?? []) this.#publish(module, binding);
      }
    }
    for (const module of fresh) {
      for (const token of module.exportedTokens) {
        if (!module.exported.has(token)) this.#exportUndeclared(module, token);
      }
    }
  }

  /** Takes back what the modules have made global. */
  forget(modules: ReadonlySet<ModuleNode>, remaining: readonly ModuleNode[]): void {
    if (![...modules].some((module) => module.global)) return;
    const kept = new Set(
      remaining.filter((it) => it.global).flatMap(({ exported }) => [...exported.values()].flat()),
    );
    for (const [token, bindings] of this.#globals) {
      const rest = bindings.filter((binding) => kept.has(binding));
      if (rest.length > 0) this.#globals.set(token, rest);
      else this.#globals.delete(token);
    }
  }

  /** The nearest bindings of a token; for a `multi` token, those of every level. */
  find(module: ModuleNode, token: Token): Binding[] | undefined {
    const near = module.own.get(token) ?? module.imported.get(token);
    return near && !near[0]?.multi ? near : this.#findFurther(module, token);
  }

  #findFurther(module: ModuleNode, token: Token): Binding[] | undefined {
    let found: Binding[] | undefined;
    for (let level: ModuleNode | undefined = module; level; level = level.parent) {
      found = gather(found, level.own.get(token));
      if (found && !isList(found)) return found;
      found = gather(found, level.imported.get(token));
      if (found && !isList(found)) return found;
    }
    found = gather(found, this.#globals.get(token));
    if (found) return found;
    const builtIn = this.builtIn(token, module);
    return builtIn && [builtIn];
  }

  /** Every token that has two different providers at one level, with the bindings involved. */
  conflicts(modules: readonly ModuleNode[]): Map<Binding[], DiError> {
    const conflicts = new Map<Binding[], DiError>();
    const scan = (table: Table, where: string, shadowing?: Table) =>
      table.forEach((bindings, token) => {
        if (bindings.length === 1 || isList(bindings) || shadowing?.has(token)) return;
        conflicts.set(bindings, conflict(bindings, where));
      });
    for (const module of modules) {
      scan(module.own, module.name);
      scan(module.imported, module.name, module.own);
    }
    scan(this.#globals, 'the global modules');
    return conflicts;
  }

  #publish(origin: ModuleNode, binding: Binding): void {
    const exporters = [origin];
    for (const module of exporters) {
      if (!addTo(module.exported, binding)) continue;
      if (module.global) addTo(this.#globals, binding);
      for (const importer of module.importers) {
        if (receive(importer, module, binding)) exporters.push(importer);
      }
    }
  }

  #exportUndeclared(module: ModuleNode, token: Token): void {
    const name = nameOf(token);
    if (module.consumers.some((consumer) => consumer.token === token)) {
      module.problems.push(
        new DiError('CONSUMER_EXPORTED', `${module.name} exports ${name}, which is a consumer.`, {
          path: [name],
          fix: `Move ${name} from \`consumers\` to \`providers\`, or do not export it.`,
        }),
      );
    } else if (isClass(token)) {
      const binding = this.overrides.provider(new Binding(token, module, 'class', token));
      addTo(module.own, binding);
      this.#publish(module, binding);
    } else {
      module.problems.push(
        new DiError(
          'INVALID_EXPORT',
          `${module.name} exports ${name}, but has no provider for it.`,
          {
            path: [name],
            fix: `Add a provider for ${name} to ${module.name}, or import a module that exports it.`,
          },
        ),
      );
    }
  }
}

/** Shows an export to an importer, and returns whether the importer passes it on. */
function receive(importer: ModuleNode, from: ModuleNode, binding: Binding): boolean {
  addTo(importer.imported, binding);
  if (!importer.exportedTokens.has(binding.token)) return importer.exportedModules.includes(from);
  const own = importer.own.get(binding.token);
  return !own || (binding.multi && isList(own));
}

function gather(near: Binding[] | undefined, far: Binding[] | undefined): Binding[] | undefined {
  if (!near || !far) return near ?? far;
  return isList(far) ? [...new Set([...far, ...near])] : near;
}

function isList(bindings: readonly Binding[]): boolean {
  return bindings.every(isItem);
}

function isItem(binding: Binding): boolean {
  return binding.multi;
}

export function isConflict(bindings: readonly Binding[]): boolean {
  return bindings.length > 1 && !isList(bindings);
}

export function conflict(bindings: readonly Binding[], where: string): DiError {
  const name = nameOf(bindings[0]?.token);
  const owners = [...new Set(bindings.map(({ module }) => module.name))];
  const summary = `${name} has ${bindings.length} different providers in ${where}`;
  const asList = 'mark each `multi: true` to inject them as an array';
  return new DiError(
    'DUPLICATE_TOKEN',
    owners.length > 1 ? `${summary}, from ${owners.join(' and ')}.` : `${summary}.`,
    {
      path: [name],
      fix:
        owners.length > 1
          ? `Provide it in one module and import that, or choose with { token: ${name}, useModule }, or ${asList}.`
          : `Keep one of them, or ${asList}.`,
    },
  );
}
