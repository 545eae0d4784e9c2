import type { Config, Plan } from '../../modules/config/config.js';
import { customKey } from '../../modules/config/schema/pipeline.js';
import type { Environment } from '../../modules/text/expand.js';

/** What a pipeline's command or script is told of its plan. It reads this as JSON. */
export function briefingOf(config: Config, plan: Plan, pipeline: string) {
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

export type Briefing = ReturnType<typeof briefingOf>;

/** Each of these belongs to some other repository than the one that the script is given. */
const rivals = /^RESTIC_(REPOSITORY_FILE|PASSWORD|PASSWORD_FILE|PASSWORD_COMMAND)$/;

export function variablesOf(
  config: Config,
  host: string,
  briefing: Briefing,
  restic: Environment,
): Environment {
  const lines = (value: string | readonly string[]) => [value].flat().join('\n');
  return {
    ...Object.fromEntries(Object.entries(config.env).filter(([name]) => !rivals.test(name))),
    ...restic,
    ...Object.fromEntries(
      Object.entries(briefing.custom).map(([key, value]) => [key, lines(value)]),
    ),
    BACKUP_CELLS_HOST: host,
    BACKUP_CELLS_PLAN: briefing.plan,
    BACKUP_CELLS_PIPELINE: briefing.pipeline,
    BACKUP_CELLS_REPOSITORY: briefing.repositories[0],
    BACKUP_CELLS_PATHS: lines(briefing.paths),
    BACKUP_CELLS_RESTIC: config.settings.restic,
    BACKUP_CELLS_RUNNING:
      `${config.env['BACKUP_CELLS_RUNNING'] ?? ''} ${briefing.plan}/${briefing.pipeline}`.trim(),
    ...(config.file ? { BACKUP_CELLS_CONFIG: config.file } : {}),
  };
}

/** The pipelines of this plan whose scripts have, in the end, started this process. */
export function enclosingPipelines(config: Config, plan: Plan): string[] {
  const running = (config.env['BACKUP_CELLS_RUNNING'] ?? '')
    .split(' ')
    .map((each) => each.split('/'));
  return running.filter(([name]) => name === plan.name).map(([, pipeline]) => pipeline ?? '');
}
