import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Expectation, Outline, PlanOutline } from '../records/outline.js';
import type { Config, Plan } from './config.js';
import { locationHash, sourceHashes } from './hashes.js';
import { entriesOf } from './schedules.js';
import { defaultSteps, hasOwnCommands } from './schema/pipeline.js';

type ScheduleOf = (key: string) => Expectation['schedule'];

/** All that a config asks for, in a form that can be judged without the config. */
export function outlineOf(config: Config, host: string): Outline {
  const entries = entriesOf(config, host);
  const scheduleOf: ScheduleOf = (key) => {
    const entry = entries.find((it) => it.key === key);
    if (!entry) return undefined;
    const { cron, every, offset } = entry;
    const time_zone = entry.time_zone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
    return cron === undefined ? { every, offset } : { cron, time_zone, offset };
  };
  const upkeepOf = (repository: string): Expectation[] =>
    ['check', 'prune'].flatMap((operation) => {
      const schedule = scheduleOf(`repositories.${repository}.${operation}_schedule`);
      return schedule ? { operation, repository, schedule } : [];
    });

  const scripts = scriptsOf(config);
  const pipelines = [
    ...new Set(['default', ...Object.keys(config.settings.pipelines), ...scripts]),
  ];
  const plans = config.plans().map((plan): PlanOutline => ({
    name: plan.name,
    repositories: plan.repository,
    copies: plan.copy.map(({ to }) => to),
    max_age_seconds: plan.max_age === undefined ? null : plan.max_age / 1000,
    pipelines,
    location_hashes: Object.fromEntries(
      config.holdersOf(plan).map((it) => [it.name, locationHash(it)]),
    ),
    source_hashes: sourceHashes(plan),
    expects: [
      ...stepsOf(config, plan, scripts, scheduleOf(`plans.${plan.name}.schedule`)),
      ...ownSchedulesOf(plan, scheduleOf),
      ...config.holdersOf(plan).flatMap(({ name }) => upkeepOf(name)),
    ],
  }));
  const used = plans.flatMap(({ repositories, copies }) => [...repositories, ...copies]);
  const unused = config.repositories().filter(({ name }) => !used.includes(name));
  return {
    plans,
    other_repositories: unused.map(({ name }) => ({ name, expects: upkeepOf(name) })),
  };
}

/** The built-in pipeline is asked for only by a schedule: without one, `backup` alone is enough. */
function stepsOf(
  config: Config,
  plan: Plan,
  scripts: readonly string[],
  schedule: Expectation['schedule'],
): Expectation[] {
  const { pipeline } = plan;
  const how = { pipeline, ...(schedule && { schedule }) };
  const whole = { operation: 'pipeline', repository: null, ...how };
  if (scripts.includes(pipeline)) return [whole];
  const { pipelines } = config.settings;
  const steps = Object.hasOwn(pipelines, pipeline)
    ? pipelines[pipeline]!
    : schedule && defaultSteps;
  const operations = steps?.flatMap((it) =>
    typeof it === 'string' ? it : it.check ? 'check' : [],
  );
  return [
    ...[...new Set(operations)].flatMap((operation) =>
      placesOf(plan, operation).map((repository) => ({ operation, repository, ...how })),
    ),
    ...(steps && hasOwnCommands({ steps }) ? [whole] : []),
  ];
}

function ownSchedulesOf(plan: Plan, scheduleOf: ScheduleOf): Expectation[] {
  return ['copy', 'drill'].flatMap((operation) => {
    const schedule = scheduleOf(`plans.${plan.name}.${operation}_schedule`);
    if (!schedule && operation === 'drill') return [];
    return placesOf(plan, operation).map((repository) => ({
      operation,
      repository,
      ...(schedule && { schedule }),
    }));
  });
}

function placesOf({ repository, copy, retention }: Plan, operation: string): string[] {
  if (operation === 'copy') return copy.map(({ to }) => to);
  if (operation !== 'forget') return repository;
  return [...(retention ? repository : []), ...copy.flatMap((it) => (it.retention ? it.to : []))];
}

function scriptsOf(config: Config): string[] {
  try {
    return readdirSync(join(config.dir, 'pipelines')).sort();
  } catch {
    return [];
  }
}
