// The Audit cell answers these. They are here since a run calls them, and no module imports a cell.
import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { loggedRun } from '../records/run-record.js';

export const time = z.iso
  .datetime({ offset: true })
  .transform((text) => new Date(text).toISOString());
export const name = z.string().refine((text) => !text.includes('\0'), 'holds a NUL character');

const reportedRun = loggedRun.extend({
  id: name.min(1).max(255),
  started_at: time,
  finished_at: time.nullable(),
});

export const StartRun = defineRoute('Audit:Start', {
  description: 'Records that a run has begun. Sent again, it replaces what was known of the run.',
  request: reportedRun.refine((run) => run.status === 'running', 'a started run is running'),
});

export const FinishRun = defineRoute('Audit:Finish', {
  description: 'Records how a run ended, for good. It needs no Start before it.',
  request: reportedRun.refine((run) => run.status !== 'running', 'a finished run is not running'),
});

/**
 * `last` is the last run that was not cancelled, `success` the last that did its job, and
 * `read_data` the last check that read data and came to a verdict. `damage`, `reset` and `outline`
 * are the last records with `details.damage`, `details.voids` and `details.plans`, and `machine` the
 * last of each state folder.
 */
export const latestRun = z.object({
  kind: z.enum([
    'last',
    'success',
    'read_data',
    'running',
    'damage',
    'reset',
    'outline',
    'machine',
  ]),
  run: loggedRun,
});
export type LatestRun = z.infer<typeof latestRun>;

/** The kinds that tell of a repository or a machine, and not of how a run went. */
export const factKinds: readonly LatestRun['kind'][] = ['damage', 'reset', 'outline', 'machine'];

/** How long after its last record a state folder still counts as using a host name. */
export const machineMemory = 7 * 86_400_000;

export const LatestRuns = defineRoute('Audit:Latest', {
  description:
    'Gives the newest runs of each host, operation, repository and plan, without their hook ' +
    "output and snapshot lists. `local` asks only this machine's state folder, which is also " +
    'what `host` falls back on while the log cannot be read.',
  idempotent: true,
  request: z.object({
    scope: z.enum(['host', 'fleet', 'local']).default('host'),
    /** Also the entries of `factKinds`. */
    facts: z.boolean().default(false),
  }),
  response: z.object({
    runs: z.array(latestRun),
    /** Finished records that wait on this machine's disk. */
    waiting: z.number(),
    log_error: z.string().nullable(),
  }),
});
