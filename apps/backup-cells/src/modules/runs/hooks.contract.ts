// The Hooks cell answers these. They are here since a run calls them, and no module imports a cell.
import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { hookResult, runRecord } from '../records/run-record.js';

const results = z.array(hookResult);

export const startOutcome = z.object({
  decision: z.enum(['proceed', 'cancel', 'fail']),
  reason: z.string().nullable(),
  results,
});
export type StartOutcome = z.infer<typeof startOutcome>;

export const endOutcome = z.object({
  /** A fatal hook failed, so the run fails. */
  error: z.string().nullable(),
  results,
});
export type EndOutcome = z.infer<typeof endOutcome>;

export const RunStartHooks = defineRoute('Hooks:Start', {
  description: "Runs the hooks of an operation's start, and says whether it may go on.",
  request: z.object({ run: runRecord }),
  response: startOutcome,
});

export const RunEndHooks = defineRoute('Hooks:End', {
  description: "Runs the hooks of an operation's end.",
  request: z.object({ run: runRecord }),
  response: endOutcome,
});
