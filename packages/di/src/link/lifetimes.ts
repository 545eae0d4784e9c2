import type { Binding, Edge } from './binding.js';
import { DiError } from '../errors.js';
import { hasHook } from '../declare/hooks.js';
import type { Class } from '../declare/tokens.js';

const PERMANENT_HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'beforeApplicationShutdown',
] as const;

/** Sets a binding's lifetime from its dependencies' ones, and returns whether it needs a request. */
export function inferLifetime(binding: Binding, problems: DiError[]): boolean {
  const { kind, edges } = binding;
  const declared = kind === 'alias' || kind === 'list' ? 'transient' : binding.declared;
  binding.cycle = declared && binding.role === 'provider' ? declared : 'permanent';
  if (kind === 'scope' || declared === 'request') return needScope(binding, undefined, problems);
  for (let index = 0; index < edges.length; index++) {
    const { target } = edges[index] as Edge;
    if (target?.needsScope) return needScope(binding, target, problems);
  }
  return false;
}

/** The same for a cycle, where the need spreads to whoever depends on a member that has it. */
export function inferLifetimes(members: readonly Binding[], problems: DiError[]): void {
  const scoped = members.filter((member) => inferLifetime(member, problems));
  const dependents = new Map(members.map((member): [Binding, Binding[]] => [member, []]));
  for (const member of members) {
    for (const { target } of member.edges) if (target) dependents.get(target)?.push(member);
  }
  const seen = new Set(
    members.filter((member) => member.scopedBy || member.declared === 'request'),
  );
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
