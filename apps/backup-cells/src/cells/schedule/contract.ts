import { defineEvent, defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { failureCodes } from '../../modules/errors/failure.js';
import { pipelineRun } from '../../modules/records/pipeline-run.js';
import { runProgress, runRecords, runStatus } from '../../modules/records/run-record.js';

const maxBodyBytes = 16_384;
/** A client may ask any route of the API for server-sent events, with no progress among them. */
const progress = z.never();
const name = z.string().min(1).max(255);
const ofPlan = { plan: name, repository: name.optional() };

/** All that a request can ask a daemon to do. It holds names from the config, and never a path. */
export const order = z.discriminatedUnion('task', [
  z.strictObject({ task: z.literal('run'), plan: name, pipeline: name.optional() }),
  z.strictObject({ task: z.literal('backup'), ...ofPlan }),
  z.strictObject({ task: z.literal('forget'), ...ofPlan, dry_run: z.boolean().optional() }),
  z.strictObject({ task: z.literal('drill'), ...ofPlan, all: z.boolean().optional() }),
  z.strictObject({ task: z.literal('copy'), plan: name, to: name.optional() }),
  z.strictObject({ task: z.literal('prune'), repository: name }),
  z.strictObject({
    task: z.literal('check'),
    repository: name,
    read_data: z.boolean().optional(),
    read_data_subset: name.optional(),
  }),
]);
export type Order = z.infer<typeof order>;

const subject = z.object({
  /** `run` is the plan's pipeline. */
  task: z.enum(['run', 'backup', 'forget', 'drill', 'copy', 'prune', 'check']),
  plan: z.string().nullable(),
  repository: z.string().nullable(),
});
export type Subject = z.infer<typeof subject>;

export const due = subject.extend({
  /** The cron expression, or `every 6h`. */
  schedule: z.string(),
  /** In the past while the job waits for its turn, or for a daemon. */
  next_at: z.string().nullable(),
  /** Whether that is a retry of a job that failed. */
  retry: z.boolean(),
});
export type Due = z.infer<typeof due>;

export const job = subject.extend({
  id: z.string(),
  cause: z.enum(['schedule', 'retry', 'request']),
  status: z.enum(['queued', ...runStatus.options]),
  queued_at: z.string(),
  started_at: z.string().nullable(),
  finished_at: z.string().nullable(),
  /** The latest, while it runs. */
  progress: runProgress.nullable(),
  error: z.string().nullable(),
  error_code: z.enum(failureCodes).nullable(),
});
export type Job = z.infer<typeof job>;

export const GetSchedule = defineRoute('Schedule:Get', {
  description:
    'Gives the next due times, soonest first, and the jobs: those that run or wait, then the last ' +
    '20 that ended. It is answered from memory.',
  idempotent: true,
  response: z.object({
    host: z.string(),
    time: z.string(),
    /** Whether this daemon is part of a fleet. */
    fleet: z.boolean(),
    due: z.array(due),
    jobs: z.array(job),
  }),
  progress,
  http: { method: 'GET', path: '/api/v1/schedule' },
});

export const StartJob = defineRoute('Schedule:Start', {
  description: 'Queues a job, and answers at once. The job goes on if its caller leaves.',
  request: order,
  response: job,
  progress,
  http: { path: '/api/v1/jobs', maxBodyBytes },
});

const named = z.strictObject({ id: name });

export const jobResult = z.object({
  job,
  runs: runRecords,
  /** For the task `run`. */
  pipeline: pipelineRun.omit({ runs: true }).nullable(),
});
export type JobResult = z.infer<typeof jobResult>;

export const FollowJob = defineRoute('Schedule:Follow', {
  description: "Reports a job's progress, and answers when it has ended. Leaving does not stop it.",
  idempotent: true,
  request: named,
  response: jobResult,
  progress: z.union([runProgress, z.object({ plan: z.string(), output: z.string() })]),
  http: { method: 'GET', path: '/api/v1/jobs/:id' },
});

export const CancelJob = defineRoute('Schedule:Cancel', {
  description: 'Asks a job to stop, and answers at once. A cancelled job is not tried again.',
  idempotent: true,
  request: named,
  response: job,
  progress,
  http: { path: '/api/v1/jobs/:id/cancel', maxBodyBytes },
});

/** `daemon.digest` is due, for the time from `since`, in milliseconds after 1970. */
export const DigestDue = defineEvent('Schedule:DigestDue', z.object({ since: z.number() }));
