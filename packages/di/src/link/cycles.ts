import { Binding, canWait, siteName } from './binding.js';
import type { Edge, Recipe } from './binding.js';
import { walkComponents } from './components.js';
import { DiError } from '../errors.js';
import { nameOf } from '../declare/tokens.js';

/** Gives the members of a cycle a component that builds them together, or reports why none can. */
export function groupCycle(members: readonly Binding[], problems: DiError[]): void {
  const inside = new Set(members);
  const ordered: Binding[] = [];
  walkComponents(members.toReversed(), {
    follows: (target, edge) => inside.has(target) && !(edge && canWait(edge)),
    single: (member) => ordered.push(member),
    cycle: (loop) => problems.push(constructorCycle(loop)),
  });
  if (ordered.length < members.length) return;

  const first = ordered.find(({ cycle }) => cycle !== 'transient') ?? (ordered[0] as Binding);
  const recipes = ordered.map((binding): Recipe => {
    const { edges, proxies, cycle } = binding;
    return { binding, edges, proxies, cycle };
  });
  const component = new Binding(first.token, first.module, 'component', recipes);
  component.cycle = first.cycle;
  component.edges = ordered.flatMap(({ edges }) =>
    edges.filter(({ target }) => !target || !inside.has(target)),
  );
  for (const member of ordered)
    member.component = member.cycle === component.cycle ? component : undefined;
  if (component.cycle === 'transient') return;

  // Asked for from outside, a transient member is made afresh, around the members that are kept.
  walkComponents(ordered, {
    follows: (target) => inside.has(target) && target.cycle === 'transient',
    single: () => {},
    cycle: (loop) => groupCycle(loop, problems),
  });
}

function constructorCycle(members: readonly Binding[]): DiError {
  const inside = new Set(members);
  const walk = new Map<Binding, Edge>();
  let at = members[0] as Binding;
  while (!walk.has(at)) {
    const edge = at.edges.find((it) => it.target && inside.has(it.target) && !canWait(it)) as Edge;
    walk.set(at, edge);
    at = edge.target as Binding;
  }
  const loop = [...walk].slice([...walk.keys()].indexOf(at));
  const [owner, edge] = loop.findLast(([it, { proxy }]) => it.kind === 'class' && !proxy) ?? [];
  return new DiError(
    'CIRCULAR_DEPENDENCY',
    `${at.label} in ${at.module.name} cannot be made, because it needs itself first.`,
    {
      path: [...loop.map(([binding]) => binding.name), at.name],
      fix:
        owner && edge
          ? `Turn ${siteName(edge.at)} of ${nameOf(owner.use)} into a property: @Inject(forwardRef(() => ${nameOf(edge.token)})).`
          : 'Remove one of these dependencies. Only a property of a class can close a cycle.',
    },
  );
}
