import { Binding, edgeTo } from './binding.js';
import type { Edge } from './binding.js';
import { walkComponents } from './components.js';
import type { Walk } from './components.js';
import { groupCycle } from './cycles.js';
import { usesModule } from './read-provider.js';
import type { DiError } from '../errors.js';
import { USE_DEFAULT, InjectionReader } from './injections.js';
import { inferLifetime, inferLifetimes } from './lifetimes.js';
import { explainMissing } from './missing.js';
import type { MissingDependency } from './missing.js';
import type { ModuleNode } from './module-node.js';
import { ProxyContext } from '../declare/proxy.js';
import type { Token } from '../declare/tokens.js';
import { conflict, isConflict } from './visibility.js';
import type { Visibility } from './visibility.js';

/** Joins bindings to their dependencies and checks them, without creating anything. */
export class Linker implements Walk {
  /** The bindings that this linker reached, dependencies first. */
  readonly order: Binding[] = [];
  /** What it had to guess. */
  readonly warnings: string[] = [];
  readonly #problems: DiError[] = [];
  readonly #missing: MissingDependency[] = [];
  readonly #reader = new InjectionReader(this.#problems, this.warnings);

  constructor(
    private readonly visibility: Visibility,
    private readonly modules: readonly ModuleNode[],
    /** Conflicts known beforehand. Those met while linking are added. */
    private readonly conflicts = new Map<Binding[], DiError>(),
  ) {}

  /** Links the roots and all that they need. If there are problems, nothing stays linked. */
  link(roots: readonly Binding[]): DiError[] {
    walkComponents(roots, this);
    if (this.conflicts.size + this.#missing.length + this.#problems.length === 0) return [];
    for (const binding of this.order) binding.linked = false;
    const missing = explainMissing(this.#missing, this.order, this.modules);
    return distinct(this.conflicts).concat(missing, this.#problems);
  }

  /** The one binding that stands for what was found under a token. */
  choose(found: Binding[], module: ModuleNode): Binding {
    const first = found[0] as Binding;
    return found.length === 1 && !first.multi ? first : this.#several(found, first, module);
  }

  follows(binding: Binding): boolean {
    // A permanent instance that is being built keeps the dependencies that it began with.
    return !binding.linked && !binding.ready && !binding.building;
  }

  enter(binding: Binding): void {
    const { kind, module, from } = binding;
    binding.needsScope = false;
    binding.scopedBy = binding.component = undefined;
    if (kind === 'class' || kind === 'func') this.#reader.read(binding);
    else if (kind !== 'alias') return;
    else if (from) binding.edges = [edgeTo(binding.token, 0)];
    else if (!usesModule(binding)) binding.edges = [edgeTo(binding.use as Token, 0)];

    const { edges } = binding;
    for (let index = 0; index < edges.length; index++) {
      const edge = edges[index] as Edge;
      const { token } = edge;
      if (token === USE_DEFAULT || (edge.proxy && token === ProxyContext)) continue;
      const found = from ? from.exported.get(token) : this.visibility.find(module, token);
      if (found) edge.target = this.choose(found, module);
      else if (!edge.optional) this.#missing.push({ binding, edge });
    }
  }

  single(binding: Binding): void {
    inferLifetime(binding, this.#problems);
    binding.linked = true;
    this.order.push(binding);
  }

  cycle(members: Binding[]): void {
    inferLifetimes(members, this.#problems);
    groupCycle(members, this.#problems);
    for (const member of members) {
      member.linked = true;
      this.order.push(member);
    }
  }

  #several(found: Binding[], first: Binding, module: ModuleNode): Binding {
    if (isConflict(found)) {
      if (!this.conflicts.has(found)) this.conflicts.set(found, conflict(found, module.name));
      return first;
    }
    const list = new Binding(first.token, module, 'list', undefined);
    list.edges = found
      .toSorted((a, b) => rank(a.module) - rank(b.module))
      .map((item, index) => edgeTo(item.token, index, item));
    return list;
  }
}

/** A container's own items, like those of any importer, come last. */
function rank(module: ModuleNode): number {
  return module.order < 0 ? Number.MAX_SAFE_INTEGER : module.order;
}

/** A conflict that a module passes on to its importers is still one mistake. */
function distinct(conflicts: Map<Binding[], DiError>): DiError[] {
  const firsts = new Map<string, DiError>();
  for (const [bindings, error] of conflicts) {
    const key = bindings
      .map(({ module, name }) => `${module.name}/${name}`)
      .sort()
      .join();
    if (!firsts.has(key)) firsts.set(key, error);
  }
  return [...firsts.values()];
}
