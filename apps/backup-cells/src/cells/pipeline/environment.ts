import type { Config, Plan } from '../../modules/config/config.js';
import { customKey } from '../../modules/config/schema/pipeline.js';
import type { Environment } from '../../modules/text/expand.js';

/** What a pipeline's command or script is told of its plan. It reads this as JSON. */
export function scriptInputOf(config: Config, plan: Plan, pipeline: string) {
  const custom = Object.entries(plan).filter(
    ([key, value]) => customKey.test(key) && value !== undefined,
  );
  return {
    version: 1,
    plan: plan.name,
    pipeline,
    repositories: plan.repository,
    paths: plan.paths,
    exclude: plan.exclude,
    tags: plan.tags,
    retention: Object.fromEntries(
      Object.entries(plan.retention ?? {}).map(([rule, n]) => [
        rule,
        n === Infinity ? 'unlimited' : n,
      ]),
    ),
    custom: Object.fromEntries(custom) as Record<string, string | string[]>,
    config: config.file ?? null,
  };
}

export type ScriptInput = ReturnType<typeof scriptInputOf>;

/** Inherited values of these are for another repository, and would override the script's own. */
const inheritedAccess = /^RESTIC_(REPOSITORY_FILE|PASSWORD|PASSWORD_FILE|PASSWORD_COMMAND)$/;

export function variablesOf(
  config: Config,
  host: string,
  input: ScriptInput,
  restic: Environment,
): Environment {
  const lines = (value: string | readonly string[]) => [value].flat().join('\n');
  return {
    ...Object.fromEntries(
      Object.entries(config.env).filter(([name]) => !inheritedAccess.test(name)),
    ),
    ...restic,
    ...Object.fromEntries(Object.entries(input.custom).map(([key, value]) => [key, lines(value)])),
    BACKUP_CELLS_HOST: host,
    BACKUP_CELLS_PLAN: input.plan,
    BACKUP_CELLS_PIPELINE: input.pipeline,
    BACKUP_CELLS_REPOSITORY: input.repositories[0],
    BACKUP_CELLS_PATHS: lines(input.paths),
    BACKUP_CELLS_RESTIC: config.settings.restic,
    BACKUP_CELLS_RUNNING:
      `${config.env['BACKUP_CELLS_RUNNING'] ?? ''} ${input.plan}/${input.pipeline}`.trim(),
    ...(config.file ? { BACKUP_CELLS_CONFIG: config.file } : {}),
  };
}

/** The pipelines of this plan that this process runs inside of, when a script calls backup-cells. */
export function enclosingPipelines(config: Config, plan: Plan): string[] {
  const running = (config.env['BACKUP_CELLS_RUNNING'] ?? '')
    .split(' ')
    .map((each) => each.split('/'));
  return running.filter(([name]) => name === plan.name).map(([, pipeline]) => pipeline ?? '');
}
