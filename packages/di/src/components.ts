import type { Binding, Edge } from './binding.js';

interface Visit {
  readonly binding: Binding;
  readonly index: number;
  /** Where it lies on the stack of bindings whose component is still open. */
  readonly position: number;
  low: number;
  next: number;
}

/**
 * Tarjan's strongly connected components, without recursion. Each component is visited after all
 * that it depends on. `enter` runs when a binding is first met, before its edges are read.
 */
export function forEachComponent(
  roots: readonly Binding[],
  follows: (target: Binding, edge?: Edge) => boolean,
  visit: (members: Binding[]) => void,
  enter?: (binding: Binding) => void,
): void {
  const indexes = new Map<Binding, number>();
  const open: Binding[] = [];
  const path: Visit[] = [];
  const push = (binding: Binding) => {
    const index = indexes.size;
    indexes.set(binding, index);
    enter?.(binding);
    path.push({ binding, index, position: open.length, low: index, next: 0 });
    open.push(binding);
  };

  for (const root of roots) {
    if (follows(root) && !indexes.has(root)) push(root);
    while (path.length > 0) {
      const top = path[path.length - 1] as Visit;
      const edge = top.binding.edges[top.next++];
      if (edge) {
        if (!edge.target || !follows(edge.target, edge)) continue;
        const index = indexes.get(edge.target);
        if (index === undefined) push(edge.target);
        else if (index >= 0 && index < top.low) top.low = index;
        continue;
      }
      path.pop();
      if (top.low < top.index) {
        const parent = path[path.length - 1] as Visit;
        parent.low = Math.min(parent.low, top.low);
        continue;
      }
      const members = open.splice(top.position);
      for (const member of members) indexes.set(member, -1);
      visit(members);
    }
  }
}
