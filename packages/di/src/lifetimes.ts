import type { Binding } from './binding.js';
import { DiError } from './errors.js';
import { hasHook } from './hooks.js';
import type { Class } from './tokens.js';

const PERMANENT_HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'beforeApplicationShutdown',
] as const;

/** Sets the lifetime of each member of a component. Those of its dependencies are already set. */
export function inferLifetimes(members: readonly Binding[], problems: DiError[]): void {
  let scoped: Binding[] | undefined;
  for (const member of members) {
    const passesThrough = member.kind === 'alias' || member.kind === 'list';
    member.cycle = passesThrough ? 'transient' : (member.declared ?? 'permanent');
    if (member.role !== 'provider') member.cycle = 'permanent';
    const byItself = member.kind === 'scope' || (!passesThrough && member.declared === 'request');
    const through = byItself ? undefined : scopedDependency(member);
    if ((byItself || through) && needScope(member, through, problems)) (scoped ??= []).push(member);
  }
  if (!scoped || members.length === 1) return;

  // Within a cycle, the need spreads to whoever depends on a member that has it.
  const dependents = new Map(members.map((member): [Binding, Binding[]] => [member, []]));
  for (const member of members) {
    for (const { target } of member.edges) if (target) dependents.get(target)?.push(member);
  }
  const seen = new Set(members.filter((member) => member.needsScope || member.scopedBy));
  for (const member of scoped) {
    for (const dependent of dependents.get(member) ?? []) {
      if (seen.has(dependent)) continue;
      seen.add(dependent);
      if (needScope(dependent, member, problems)) scoped.push(dependent);
    }
  }
}

/** The names from a binding down to the per-request value that it needs. */
export function scopeChain(binding: Binding): string[] {
  const chain: string[] = [];
  for (let link: Binding | undefined = binding; link; link = link.scopedBy) {
    if (link.kind !== 'list') chain.push(link.name);
  }
  return chain;
}

function scopedDependency({ edges }: Binding): Binding | undefined {
  for (const { target } of edges) if (target?.needsScope) return target;
  return undefined;
}

function needScope(binding: Binding, through: Binding | undefined, problems: DiError[]): boolean {
  binding.scopedBy = through;
  const pin = binding.cycle === 'permanent' ? whyPermanent(binding) : undefined;
  if (pin) {
    const path = scopeChain(binding);
    const summary = `${binding.label} in ${binding.module.name} ${pin.reason}, so it outlives a request`;
    problems.push(
      new DiError('LIFETIME_MISMATCH', `${summary}, but ${path.at(-1)} is per request.`, {
        path,
        fix: `${pin.fix}, or pass the per-request value to its methods instead of injecting it.`,
      }),
    );
    return false;
  }
  binding.needsScope = true;
  if (binding.cycle === 'permanent') binding.cycle = 'request';
  return true;
}

function whyPermanent(binding: Binding): { reason: string; fix: string } | undefined {
  if (binding.role !== 'provider') {
    const reason = binding.role === 'module' ? 'is a module class' : 'is a consumer';
    return { reason, fix: 'Move that work to a provider' };
  }
  if (binding.declared) return { reason: 'is declared permanent', fix: 'Remove its `cycle`' };
  if (binding.kind !== 'class') return undefined;
  const hook = PERMANENT_HOOKS.find((name) => hasHook((binding.use as Class).prototype, name));
  return hook && { reason: `has ${hook}()`, fix: "Remove the hook or declare cycle: 'request'" };
}
