import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { queuedNotification } from '../../modules/notifications/queued.js';
import { raisedConditions } from '../../modules/records/conditions.js';
import { pipelineRun } from '../../modules/records/pipeline-run.js';
import { hookResult } from '../../modules/records/run-record.js';
import { endOutcome, startOutcome } from '../../modules/runs/hooks.contract.js';

const results = z.array(hookResult);

export const RunPipelineStartHooks = defineRoute('Hooks:PipelineStart', {
  description: "Runs the hooks of a pipeline's start, and says whether it may go on.",
  request: z.object({ pipeline: pipelineRun }),
  response: startOutcome,
});

export const RunPipelineEndHooks = defineRoute('Hooks:PipelineEnd', {
  description: "Runs the hooks of a pipeline's end.",
  request: z.object({ pipeline: pipelineRun }),
  response: endOutcome,
});

export const RaiseCondition = defineRoute('Hooks:Raise', {
  description: 'Runs the hooks of something that is no run, such as an overdue backup.',
  // A server's clients decide how many of these come at once, and each may start commands.
  concurrency: { limit: 8, queue: 10_000 },
  request: z.object({
    condition: z.enum(raisedConditions),
    message: z.string(),
    plan: z.string().nullish(),
    repository: z.string().nullish(),
    snapshot_id: z.string().nullish(),
    fields: z
      .record(
        z.string().regex(/^[a-z]\w*$/),
        z.union([z.string(), z.number(), z.boolean(), z.null()]),
      )
      .default({}),
  }),
  response: z.object({ results }),
});

export const ListNotifications = defineRoute('Hooks:List', {
  description: 'Lists the notifications that have not been delivered, oldest first.',
  response: z.array(queuedNotification),
});

export const DeliverNotifications = defineRoute('Hooks:Deliver', {
  description: 'Tries every undelivered notification now, and lists those that are left.',
  response: z.array(queuedNotification),
});

export const DiscardNotifications = defineRoute('Hooks:Discard', {
  description: 'Drops undelivered notifications, each named by its id or the start of it.',
  request: z.object({ ids: z.array(z.string().min(1)) }),
  response: z.array(queuedNotification),
});

export const TestNotifications = defineRoute('Hooks:Test', {
  description: 'Sends a test to the named notifications, or to all, at once and with no retry.',
  request: z.object({ notices: z.array(z.string()).default([]) }),
  response: z.array(
    z.object({
      notice: z.string(),
      service: z.string(),
      ok: z.boolean(),
      error: z.string().nullable(),
    }),
  ),
});
