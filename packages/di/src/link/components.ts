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
  /** The bindings above the current one, and the `cursor` and `low` that each was left with. */
  const path: Binding[] = [];
  const saved: number[] = [];
  let current: Binding | undefined;
  let cursor = 0;
  let low = DONE;
  for (let next = 0; current || next < roots.length;) {
    let target: Binding | undefined;
    let edge: Edge | undefined;
    if (!current) {
      target = roots[next++];
    } else if (cursor < current.edges.length) {
      edge = current.edges[cursor++] as Edge;
      target = edge.target;
    } else {
      const { mark } = current;
      if (low > mark) {
        open.pop();
        current.mark = DONE;
        walk.single(current);
      } else if (low === mark) {
        const members = open.splice(mark);
        for (const member of members) member.mark = DONE;
        walk.cycle(members);
      }
      current = path.pop();
      if (!current) continue;
      const above = saved.pop() as number;
      if (low >= mark || above < low) low = above;
      cursor = saved.pop() as number;
    }

    if (!target || !walk.follows(target, edge)) continue;
    if (target.walk !== open) {
      if (current) {
        path.push(current);
        saved.push(cursor, low);
      }
      current = target;
      current.walk = open;
      current.mark = open.push(current) - 1;
      low = DONE;
      cursor = 0;
      walk.enter?.(current);
    } else if (current && target.mark < low) {
      low = target.mark;
    }
  }
}
