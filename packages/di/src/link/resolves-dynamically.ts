import type { Binding, Edge } from './binding.js';

/** A cache, keyed by a binding's edges, which are replaced when it is linked again. */
const answers = new WeakMap<readonly Edge[], boolean>();

/**
 * Whether it injects a ModuleRef or the Application, itself or through its dependencies, and so may
 * use more than its edges show. A permanent dependency cannot do so on behalf of a request.
 */
export function resolvesDynamically(root: Binding): boolean {
  const known = answers.get(root.edges);
  if (known !== undefined) return known;
  const reached = new Set([root]);
  for (const { edges, cycle } of reached) {
    for (const { target } of edges) {
      if (!target) continue;
      const counts = cycle === 'permanent' || target.cycle !== 'permanent';
      const answer = target.usage?.resolves || (counts && answers.get(target.edges));
      if (answer === undefined) reached.add(target);
      if (!answer) continue;
      answers.set(root.edges, true);
      return true;
    }
  }
  for (const { edges } of reached) answers.set(edges, false);
  return false;
}
