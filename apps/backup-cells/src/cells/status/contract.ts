import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { loggedRun } from '../../modules/records/run-record.js';
import { due } from '../schedule/contract.js';

const health = z.enum(['ok', 'warning', 'failed']);
export type Health = z.infer<typeof health>;

export const problem = z.object({
  /**
   * `no_backup`, `overdue`, `clock`, `shared_name`, or an operation with its status, `missing` or
   * `overdue`, such as `check_failed`.
   */
  code: z.string(),
  severity: health.exclude(['ok']),
  message: z.string(),
});
export type Problem = z.infer<typeof problem>;

/** A plan in one of the repositories that it backs up to. */
export const planStatus = z.object({
  plan: z.string(),
  repository: z.string(),
  health,
  problems: z.array(problem),
  /** There is a greatest age, and no sound snapshot that young. */
  overdue: z.boolean(),
  max_age_seconds: z.number().nullable(),
  /** Since the last sound backup started. */
  age_seconds: z.number().nullable(),
  size_bytes: z.number().nullable(),
  files: z.number().nullable(),
  last_success: loggedRun.nullable(),
  last_backup: loggedRun.nullable(),
  last_check: loggedRun.nullable(),
  last_drill: loggedRun.nullable(),
  running: z.array(loggedRun),
});
export type PlanStatus = z.infer<typeof planStatus>;

/**
 * Gives each plan's health, `ok`, `warning` or `failed`, with its problems and its next due times.
 * It reads the audit log, and opens no repository. Ages are in seconds.
 *
 * Rejects with the code `usage` for an unknown plan.
 *
 * @example
 * ```ts
 * const { health, plans } = await network.call(GetStatus, { max_age_seconds: 26 * 3600 });
 * if (health !== 'ok') console.log(plans.flatMap(({ problems }) => problems));
 * ```
 */
export const GetStatus = defineRoute('Status:Get', {
  description: "Gives the health of this machine's plans. It opens no repository.",
  idempotent: true,
  request: z.object({
    /** Default: all of them. */
    plans: z.array(z.string()).default([]),
    /** For the plans that have no `max_age`. */
    max_age_seconds: z.number().positive().optional(),
  }),
  response: z.object({
    host: z.string(),
    time: z.string(),
    health,
    audit: z.object({ waiting: z.number(), error: z.string().nullable() }),
    plans: z.array(planStatus),
    /** What is wrong with no one plan, such as damage in a repository that no plan uses. */
    problems: z.array(problem).default([]),
    /** Snapshots that no plan reaches any more, as of the last time that they were listed. */
    unreached: z
      .array(
        z.object({
          repository: z.string(),
          plan: z.string(),
          host: z.string(),
          snapshots: z.number(),
          newest: z.string(),
          message: z.string(),
        }),
      )
      .default([]),
    /** Whether a daemon runs on this state folder. Without one, nothing that is due happens. */
    daemon: z.boolean(),
    /** The schedules of these plans and of their repositories, soonest first. */
    due: z.array(due),
  }),
});
