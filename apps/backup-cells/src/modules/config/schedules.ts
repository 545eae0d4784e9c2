import { createHash } from 'node:crypto';
import type { Config } from './config.js';
import type { Timing } from './schema/timing.js';

type Order =
  | { task: 'run' | 'copy' | 'drill'; plan: string }
  | { task: 'prune' | 'check'; repository: string };

/** One schedule of the config, with its defaults filled in. */
export interface Entry {
  /** The path of its config key. It also names the entry in the state file. */
  key: string;
  /** Null for the digest. */
  order: Order | null;
  cron?: string | undefined;
  every?: number | undefined;
  time_zone?: string | undefined;
  /** Its share of the jitter, in milliseconds. */
  offset: number;
}

export function entriesOf(config: Config, host: string): Entry[] {
  const { daemon } = config.settings;
  const entry = (key: string, timing: Timing | undefined, order: Order | null): Entry[] => {
    if (!timing) return [];
    const { cron, every, time_zone = daemon.time_zone, jitter = daemon.jitter } = timing;
    const offset = Math.floor(shareOf(`${host}\n${key}`) * Math.min(jitter, every ?? Infinity));
    return [{ key, order, cron, every, time_zone, offset }];
  };
  return [
    ...config
      .plans()
      .flatMap(({ name: plan, ...keys }) => [
        ...entry(`plans.${plan}.schedule`, keys.schedule, { task: 'run', plan }),
        ...(['copy', 'drill'] as const).flatMap((task) =>
          entry(`plans.${plan}.${task}_schedule`, keys[`${task}_schedule`], { task, plan }),
        ),
      ]),
    ...config.repositories().flatMap(({ name: repository, ...keys }) =>
      (['prune', 'check'] as const).flatMap((task) =>
        entry(`repositories.${repository}.${task}_schedule`, keys[`${task}_schedule`], {
          task,
          repository,
        }),
      ),
    ),
    ...entry('daemon.digest', daemon.digest, null),
  ];
}

/** From 0 to 1, and the same at every start, so that a restart neither repeats nor skips a run. */
function shareOf(name: string): number {
  return createHash('sha256').update(name).digest().readUInt32BE() / 2 ** 32;
}
