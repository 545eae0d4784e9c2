import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config, Plan, Repository } from './config.js';
import { defaultSteps } from './schema/pipeline.js';

function mayPerform(config: Config, { pipeline }: Plan, operation: 'forget' | 'prune'): boolean {
  const { pipelines } = config.settings;
  try {
    return readFileSync(join(config.dir, 'pipelines', pipeline), 'utf8').includes(operation);
  } catch {
    const steps = Object.hasOwn(pipelines, pipeline) ? pipelines[pipeline]! : defaultSteps;
    return steps.some((it) => (typeof it === 'string' ? it : it.command)?.includes(operation));
  }
}

function retentionIn(plan: Plan, repository: string) {
  if (plan.repository.includes(repository)) return plan.retention;
  return plan.copy.find(({ to }) => to === repository)?.retention;
}

/**
 * Where a config lets a disk fill up: a retention that no step applies, or space that nothing
 * frees. The user may run either command from cron, so these are no faults.
 */
export function upkeepGaps(config: Config, { hasDaemon }: { hasDaemon: boolean }): string[] {
  const plans = config.plans();
  const unapplied = plans
    .filter((plan) => config.holdersOf(plan).some(({ name }) => retentionIn(plan, name)))
    .filter((plan) => !mayPerform(config, plan, 'forget'))
    .map(
      ({ name, pipeline }) =>
        `The retention of plan "${name}" is never applied, since its pipeline "${pipeline}" has ` +
        `no forget step. Add one, or run "backup-cells forget ${name}" yourself.`,
    );

  const isPruned = ({ name, prune, prune_schedule }: Repository) =>
    prune.after_forget ||
    (prune_schedule && (hasDaemon || plans.some(({ schedule }) => schedule))) ||
    plans.some((plan) => plan.repository.includes(name) && mayPerform(config, plan, 'prune'));
  const unfreed = config.repositories().flatMap((repository) => {
    const { name, location, append_only, prune_schedule } = repository;
    if (!plans.some((plan) => retentionIn(plan, name))) return [];
    if (append_only) {
      return (
        `Repository "${name}" is append-only, so no retention removes anything there. Run forget ` +
        'and prune from a machine that may delete.'
      );
    }
    if (config.repositories().some((it) => it.location === location && isPruned(it))) return [];
    const cause = prune_schedule
      ? `The prune_schedule of repository "${name}" needs "backup-cells daemon", which is not running`
      : `Nothing prunes repository "${name}"`;
    return (
      `${cause}, so the snapshots that forget removes still take space. Give it ` +
      `"prune: { after_forget: true }", or run "backup-cells prune ${name}" yourself.`
    );
  });
  return [...unapplied, ...unfreed];
}
