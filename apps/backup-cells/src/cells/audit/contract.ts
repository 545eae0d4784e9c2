import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { failureCodes } from '../../modules/errors/failure.js';
import { loggedRun, runStatus } from '../../modules/records/run-record.js';
import { name, time } from '../../modules/runs/audit.contract.js';

const limit = (fallback: number) => z.number().int().min(1).max(10_000).default(fallback);

const runFilter = z.object({
  plan: name.optional(),
  repository: name.optional(),
  host: name.optional(),
  operation: z.array(name).max(20).optional(),
  status: z.array(runStatus).max(20).optional(),
  /** The id of the run's snapshot, or its first digits. */
  snapshot: z
    .string()
    .regex(/^[\da-f]{1,64}$/)
    .optional(),
  /** Runs that started at this time or later. */
  since: time.optional(),
  /** Runs that started before this time. */
  until: time.optional(),
});
export type RunFilter = z.infer<typeof runFilter>;

/**
 * Lists runs, newest first: `limit` at a time (default 100, at most 10,000). Times are ISO 8601. For
 * the next page, pass the answer's `next` as `before`; it is null on the last page.
 *
 * Rejects with status 500 if the database cannot be read within 60 seconds.
 *
 * @example
 * ```ts
 * import type { Network } from '@cellwork/net';
 * import { ListRuns } from 'backup-cells';
 *
 * declare const network: Network;
 * const { runs } = await network.call(ListRuns, { status: ['failed'], limit: 10 });
 * for (const { plan, error } of runs) console.log(plan, error);
 * ```
 */
export const ListRuns = defineRoute('Audit:List', {
  description: 'Lists runs, newest first. Pass `next` as `before` for the next page.',
  idempotent: true,
  request: runFilter.extend({ limit: limit(100), before: name.min(1).optional() }),
  response: z.object({ runs: z.array(loggedRun), next: z.string().nullable() }),
});

export const ShowRun = defineRoute('Audit:Show', {
  description: 'Gives one run, by its id or the start of its id.',
  idempotent: true,
  request: z.object({ id: name.min(1) }),
  response: loggedRun,
});

const calendarDay = z.object({
  date: z.string(),
  running: z.number(),
  success: z.number(),
  warning: z.number(),
  failed: z.number(),
  cancelled: z.number(),
  interrupted: z.number(),
});
export type CalendarDay = z.infer<typeof calendarDay>;

export const RunCalendar = defineRoute('Audit:Calendar', {
  description: 'Counts runs by day and status, oldest first. A day with no run is left out.',
  idempotent: true,
  request: runFilter.extend({ time_zone: z.string().default('UTC') }),
  response: z.array(calendarDay),
});

export const BackupSizes = defineRoute('Audit:Sizes', {
  description:
    "Gives the sizes of a plan's backups, oldest first: all of them, or each day's last " +
    'where there are more than `limit`.',
  idempotent: true,
  request: runFilter
    .pick({ repository: true, host: true, since: true, until: true })
    .extend({ plan: name, limit: limit(1000) }),
  response: z.array(
    z.object({
      run_id: z.string(),
      time: z.string(),
      repository: z.string().nullable(),
      snapshot_id: z.string().nullable(),
      sound: z.boolean(),
      bytes: z.number(),
      files: z.number(),
      added_bytes: z.number(),
    }),
  ),
});

const finding = z.object({
  kind: z.enum(['edited', 'removed', 'added', 'vanished', 'unreadable']),
  host: z.string().nullable(),
  run_id: z.string().nullable(),
  repository: z.string().nullable(),
  snapshot_id: z.string().nullable(),
  message: z.string(),
  /** Tells this finding from any other, and stays the same from one verification to the next. */
  key: z.string(),
});
export type Finding = z.infer<typeof finding>;

export const VerifyLog = defineRoute('Audit:Verify', {
  description: 'Checks the hash chains, and that the snapshots in the log are still there.',
  request: z.object({
    /** Default: all of the config's. */
    repositories: z.array(z.string()).default([]),
    log_only: z.boolean().default(false),
    /** Checks only this host's chain. */
    host: name.optional(),
    /** Hashes from an earlier verification, which must still be in the log. */
    expect: z.array(z.string().regex(/^[\da-f]{64}$/)).default([]),
    /** Stops what is found now from failing later verifications on this machine. */
    accept: z.boolean().default(false),
  }),
  response: z.object({
    ok: z.boolean(),
    records: z.number(),
    waiting: z.number(),
    chains: z.array(z.object({ host: z.string(), length: z.number(), hash: z.string() })),
    repositories: z.array(
      z.object({
        repository: z.string(),
        /** How many snapshots the log expects there. */
        snapshots: z.number(),
        error: z.string().nullable(),
        error_code: z.enum(failureCodes).nullable(),
      }),
    ),
    problems: z.array(finding),
    accepted: z.array(finding),
  }),
});

const schemaState = z.object({
  database: z.enum(['sqlite', 'postgres']),
  location: z.string(),
  /** `unknown` is one that a later version applied. */
  migrations: z.array(
    z.object({ name: z.string(), state: z.enum(['applied', 'pending', 'unknown']) }),
  ),
  waiting: z.number(),
});
export type SchemaState = z.infer<typeof schemaState>;

/** Where the SQLite file was copied before the change. */
const copy = z.string().nullable();

export const ShowMigrations = defineRoute('Audit:Migrations', {
  description: 'Says which migrations the database has. It changes nothing.',
  response: schemaState,
});

export const RunMigrations = defineRoute('Audit:Migrate', {
  description: 'Applies the pending migrations, then delivers the records that wait.',
  response: schemaState.extend({ applied: z.array(z.string()), copy }),
});

export const RevertMigration = defineRoute('Audit:Revert', {
  description: 'Undoes the last migration. One that would drop records needs `force`.',
  request: z.object({ force: z.boolean().default(false) }),
  response: schemaState.extend({ reverted: z.string().nullable(), copy }),
});
