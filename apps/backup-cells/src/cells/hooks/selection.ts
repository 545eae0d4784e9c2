import type { Config } from '../../modules/config/config.js';
import type { Hook } from '../../modules/config/schema/hooks.js';
import type { Condition } from '../../modules/records/conditions.js';
import type { HookEvent } from '../../modules/records/hook-event.js';
import type { PlanContext } from '../../modules/templates/variables.js';

export type NamedHook = Hook & { name: string };

type Scope = Pick<HookEvent, 'plan' | 'repository'>;

/**
 * The hooks that hear of an event: the config's, the repository's, then the plan's. What happens to
 * a whole plan concerns each of its repositories, and what happens to a repository, each of its plans.
 */
export function hooksFor({ settings }: Config, { plan, repository }: Scope): NamedHook[] {
  const plans = Object.entries(settings.plans).filter(([name, each]) =>
    plan
      ? name === plan
      : [...each.repository, ...each.copy.map(({ to }) => to)].includes(repository ?? ''),
  );
  const repositories = Object.entries(settings.repositories).filter(([name]) =>
    repository ? name === repository : plans.some(([, each]) => each.repository.includes(name)),
  );
  const named = (hooks: Hook[], prefix: string) =>
    hooks.map((hook, index) => ({ ...hook, name: hook.name ?? `${prefix}hooks[${index}]` }));
  return [
    ...named(settings.hooks, ''),
    ...repositories.flatMap(([name, { hooks }]) => named(hooks, `repositories.${name}.`)),
    ...plans.flatMap(([name, { hooks }]) => named(hooks, `plans.${name}.`)),
  ];
}

/** A hook fires once for an event, on the first of its conditions that the hook listens to. */
export function firstMatch(hook: Hook, raised: readonly Condition[]): Condition | undefined {
  return raised.find((condition) => hook.on.includes(condition));
}

export function planContextOf({ settings, secrets }: Config, scope: Scope): PlanContext {
  const plan = Object.entries(settings.plans).find(([name]) => name === scope.plan)?.[1];
  const repository = Object.entries(settings.repositories).find(
    ([name]) => name === scope.repository,
  )?.[1];
  const redact = (text: string) => secrets.redact(text);
  return {
    location: redact(
      (repository?.location ?? '').replace(/:\/\/.*@/, '://').replace(/(:\/\/.*)\?.*/, '$1'),
    ),
    paths: (plan?.paths ?? []).map(redact),
    excludes: (plan?.exclude ?? []).map(redact),
  };
}
