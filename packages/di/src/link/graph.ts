import type { Binding } from './binding.js';
import { formatPath } from '../errors.js';
import { scopeChain } from './lifetimes.js';
import { toMermaid } from './mermaid.js';
import type { ModuleNode } from './module-node.js';
import type { Cycle } from '../declare/providers.js';
import { nameOf } from '../declare/tokens.js';

export interface GraphModule {
  /** Unique in the graph: a second module of one name gets `#2`. */
  name: string;
  global: boolean;
  imports: string[];
  /** The tokens that importers see, including those that are passed on. */
  exports: string[];
}

export interface GraphProvider {
  /** Its index in `providers`. */
  id: number;
  token: string;
  /** The name of its module, or `built-in`. */
  module: string;
  kind: 'class' | 'func' | 'value' | 'alias' | 'scope' | 'consumer' | 'module';
  cycle: Cycle;
  /** Why it is per request, when nobody declared that. */
  reason?: string;
}

export interface GraphEdge {
  /** The `id` of the dependent. */
  from: number;
  /** The `id` of the dependency. */
  to: number;
  /** The index of the parameter, or the name of the property. */
  at: number | string;
  optional: boolean;
}

/** An application's structure, as data that survives `JSON.stringify`. */
export interface Graph {
  modules: GraphModule[];
  providers: GraphProvider[];
  edges: GraphEdge[];
  /** The source of a Mermaid flowchart. */
  toMermaid(): string;
}

export function describeGraph(nodes: readonly ModuleNode[]): Graph {
  const ids = new Map<Binding, number>();
  const idOf = (binding: Binding) => ids.get(binding) ?? ids.set(binding, ids.size).size - 1;
  for (const binding of nodes.flatMap((module) => module.bindings())) {
    // A module class is worth showing only if it injects something.
    if (binding.role !== 'module' || binding.edges.length > 0) idOf(binding);
  }
  const edges: GraphEdge[] = [];
  // The map grows on the way, as built-ins are met.
  for (const [binding, from] of ids) {
    for (const { target, at, optional = false } of binding.edges) {
      const targets = target?.kind === 'list' ? target.edges.map((item) => item.target) : [target];
      for (const to of targets) {
        if (to)
          edges.push({
            from,
            to: idOf(to),
            at: typeof at === 'symbol' ? String(at) : at,
            optional,
          });
      }
    }
  }
  const data = {
    modules: nodes.map((module) => ({
      name: module.name,
      global: module.global,
      imports: module.imports.map(({ name }) => name),
      exports: [...module.exported.keys()].map(nameOf),
    })),
    providers: [...ids].map(([binding, id]) => describeProvider(binding, id)),
    edges,
  };
  return Object.defineProperty(data, 'toMermaid', { value: () => toMermaid(data) }) as Graph;
}

function describeProvider(binding: Binding, id: number): GraphProvider {
  let real = binding;
  while (real.kind === 'alias' && real.edges[0]?.target) real = real.edges[0].target;
  const provider: GraphProvider = {
    id,
    token: binding.name,
    module: binding.module.name,
    kind: binding.role === 'provider' ? (binding.kind as GraphProvider['kind']) : binding.role,
    cycle: real.cycle,
  };
  if (real.cycle === 'request' && binding.scopedBy) {
    provider.reason = `needs a per-request value: ${formatPath(scopeChain(binding))}`;
  }
  return provider;
}
