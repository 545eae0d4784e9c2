import type { Binding, Edge } from './binding.js';
import { DiError } from '../errors.js';
import { assignsField } from '../declare/class-source.js';
import { baseOf } from '../declare/inheritance.js';
import { hookOf, PINNING_HOOKS } from '../declare/hooks.js';
import type { Class } from '../declare/tokens.js';

/** Why a provider must be permanent, and what to do about it. */
interface Pin {
  reason: string;
  fix: string;
}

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
    problems.push(mismatch(binding, pin));
    return false;
  }
  binding.needsScope = true;
  if (binding.cycle === 'permanent') binding.cycle = 'request';
  return true;
}

function whyPermanent(binding: Binding): Pin | undefined {
  if (binding.role !== 'provider') {
    const reason = binding.role === 'module' ? 'is a module class' : 'is a consumer';
    return { reason, fix: 'Move that work to a provider' };
  }
  if (binding.declared) return { reason: 'is declared permanent', fix: 'Remove its `cycle`' };
  if (binding.kind !== 'class') return undefined;
  const type = binding.use as Class;
  // An onModuleInit that is a field does not make it permanent: it runs in each request.
  const hook = hookOf(type.prototype, 'onModuleInit')
    ? 'onModuleInit'
    : PINNING_HOOKS.find((name) => hookOf(type.prototype, name) || hasField(type, name));
  return hook && pinnedBy(hook);
}

function hasField(type: Class | undefined, name: string): boolean {
  return !!type && (assignsField(type, name) || hasField(baseOf(type), name));
}

function pinnedBy(hook: string): Pin {
  const fix =
    hook === 'onModuleInit'
      ? "Remove the hook or declare cycle: 'request'"
      : 'Move the hook to a provider that needs no request';
  return { reason: `has ${hook}()`, fix };
}

function mismatch(binding: Binding, pin: Pin): DiError {
  const path = scopeChain(binding);
  const summary = `${binding.label} in ${binding.module.name} ${pin.reason}, so it outlives a request`;
  return new DiError('LIFETIME_MISMATCH', `${summary}, but ${path.at(-1)} is per request.`, {
    path,
    fix: `${pin.fix}, or pass the per-request value to its methods instead of injecting it.`,
  });
}

/** For a hook that showed only on the instance. */
export function hookNeedsRequest(binding: Binding, hook: string): DiError {
  return mismatch(binding, pinnedBy(hook));
}
