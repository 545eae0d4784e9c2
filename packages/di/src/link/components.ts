import type { Binding, Edge } from './binding.js';

/** What a walk over the graph is to do. Each binding is visited after all that it depends on. */
export interface Walk {
  /** Whether to go to a binding: along an edge, or as a root. */
  follows(target: Binding, edge?: Edge): boolean;
  /** Runs when a binding is first met, before its edges are read. */
  enter?(binding: Binding): void;
  /** Visits a binding that lies on no cycle. */
  single(binding: Binding): void;
  /** Visits bindings that all depend on each other. */
  cycle(members: Binding[]): void;
}

const DONE = 2 ** 30 - 1;

/**
 * Tarjan's strongly connected components, without recursion. It keeps its marks on the bindings,
 * since boot runs it cold, where each allocation counts.
 */
export function walkComponents(roots: readonly Binding[], walk: Walk): void {
  /** Those whose component is not complete. A binding's `mark` is its place here. */
  const open: Binding[] = [];
  const path: Binding[] = [];
  let current: Binding | undefined;
  for (let next = 0; current || next < roots.length;) {
    let target: Binding | undefined;
    let edge: Edge | undefined;
    if (!current) {
      target = roots[next++];
    } else if (current.cursor < current.edges.length) {
      edge = current.edges[current.cursor++] as Edge;
      target = edge.target;
    } else {
      const { low, mark } = current;
      const parent = path.pop();
      if (low > mark) {
        open.pop();
        current.mark = DONE;
        walk.single(current);
      } else if (low === mark) {
        const members = open.splice(mark);
        for (const member of members) member.mark = DONE;
        walk.cycle(members);
      } else if (parent && low < parent.low) {
        parent.low = low;
      }
      current = parent;
    }

    if (!target || !walk.follows(target, edge)) continue;
    if (target.walk !== open) {
      if (current) path.push(current);
      current = target;
      current.walk = open;
      current.mark = open.push(current) - 1;
      current.low = DONE;
      current.cursor = 0;
      walk.enter?.(current);
    } else if (current && target.mark < current.low) {
      current.low = target.mark;
    }
  }
}
