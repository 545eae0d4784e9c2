import { join } from 'node:path';
import { z } from 'zod';
import { readJsonFile } from './json-file.js';

const progress = z.object({
  /** The schedule that it was made for. */
  schedule: z.string(),
  /** Every slot up to this time has had its run. Times are milliseconds since 1970. */
  covered: z.number(),
  /** How often the last slot's job has failed. */
  failures: z.number(),
  retry_at: z.number().nullable(),
  /** Its job has started and not ended. A daemon that finds this at its start has crashed. */
  started: z.boolean(),
});
/** How far one schedule has got. */
export type ScheduleProgress = z.infer<typeof progress>;

const state = z.object({
  version: z.literal(1),
  /** The progress of each schedule, by its config key. */
  marks: z.record(z.string(), progress),
  /** By plan and repository: since when it has had a `max_age`, and its last alarm while overdue. */
  alarms: z.record(z.string(), z.object({ since: z.number(), raised_at: z.number().nullable() })),
  /** Identifies what the log was last told of this node's plans. */
  joined: z.string().nullable(),
});
/** All that a daemon remembers from one start to the next. */
export type DaemonState = z.infer<typeof state>;

export function stateFile(stateDir: string): string {
  return join(stateDir, 'daemon', 'schedule.json');
}

export function emptyState(): DaemonState {
  return { version: 1, marks: {}, alarms: {}, joined: null };
}

export async function readState(stateDir: string): Promise<DaemonState> {
  return (await readJsonFile(stateFile(stateDir), state)) ?? emptyState();
}
