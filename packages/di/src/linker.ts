import { Binding, edgeTo } from './binding.js';
import { forEachComponent } from './components.js';
import { isCyclic, tieKnot } from './cycles.js';
import { usesModule } from './declare.js';
import type { DiError } from './errors.js';
import { DEFAULT, readInjections } from './injections.js';
import { inferLifetimes } from './lifetimes.js';
import { explainGaps } from './missing.js';
import type { Gap } from './missing.js';
import type { ModuleNode } from './module-node.js';
import { ProxyContext } from './proxy.js';
import type { Token } from './tokens.js';
import { conflict, isConflict } from './visibility.js';
import type { Visibility } from './visibility.js';

/** Joins bindings to their dependencies and checks them, without creating anything. */
export class Linker {
  /** The bindings that this linker reached, dependencies first. */
  readonly order: Binding[] = [];
  readonly #problems: DiError[] = [];
  readonly #gaps: Gap[] = [];

  constructor(
    private readonly visibility: Visibility,
    private readonly modules: readonly ModuleNode[],
    /** Conflicts known beforehand. Those met while linking are added. */
    private readonly conflicts = new Map<Binding[], DiError>(),
  ) {}

  /** Links the roots and all that they need. If there are problems, nothing stays linked. */
  link(roots: readonly Binding[]): DiError[] {
    forEachComponent(
      roots,
      (binding) => !binding.linked && !binding.ready,
      (members) => {
        inferLifetimes(members, this.#problems);
        if (isCyclic(members)) tieKnot(members, this.#problems);
        for (const member of members) {
          member.linked = true;
          this.order.push(member);
        }
      },
      (binding) => this.#connect(binding),
    );
    const missing = this.#gaps.length ? explainGaps(this.#gaps, this.order, this.modules) : [];
    // A conflict that a module passes on to its importers is still one mistake.
    const conflicts = new Map(
      [...this.conflicts]
        .reverse()
        .map(([bindings, error]) => [
          bindings.map((it) => it.module.order).join() + error.path,
          error,
        ]),
    );
    const problems = [...[...conflicts.values()].reverse(), ...missing, ...this.#problems];
    if (problems.length > 0) for (const binding of this.order) binding.linked = false;
    return problems;
  }

  /** The one binding that stands for what was found under a token. */
  choose(found: Binding[], module: ModuleNode): Binding {
    const first = found[0] as Binding;
    if (isConflict(found)) {
      if (!this.conflicts.has(found)) this.conflicts.set(found, conflict(found, module.name));
      return first;
    }
    if (!first.multi) return first;
    const list = new Binding(first.token, module, 'list', undefined);
    list.edges = found
      .toSorted((a, b) => rank(a.module) - rank(b.module))
      .map((item, index) => edgeTo(item.token, index, item));
    return list;
  }

  #connect(binding: Binding): void {
    const { kind, module, from } = binding;
    binding.needsScope = false;
    binding.scopedBy = binding.knot = undefined;
    if (kind === 'list' || kind === 'scope') return;
    if (kind !== 'alias') readInjections(binding, this.#problems);
    else if (from) binding.edges = [edgeTo(binding.token, 0)];
    else if (!usesModule(binding)) binding.edges = [edgeTo(binding.use as Token, 0)];

    for (const edge of binding.edges) {
      const { token } = edge;
      if (token === DEFAULT || (edge.proxy && token === ProxyContext)) continue;
      const found = from ? from.exported.get(token) : this.visibility.find(module, token);
      if (found) edge.target = this.choose(found, module);
      else if (!edge.optional) this.#gaps.push({ binding, edge });
    }
  }
}

/** A container's own items, like those of any importer, come last. */
function rank(module: ModuleNode): number {
  return module.order < 0 ? Number.MAX_SAFE_INTEGER : module.order;
}
