import { z } from 'zod';

/** Something that a config asks for: a step of `pipeline`, a copy, or a job with a `schedule`. */
const expectation = z.object({
  operation: z.string(),
  /** Null for a pipeline as a whole. */
  repository: z.string().nullable(),
  pipeline: z.string().optional(),
  schedule: z
    .object({
      cron: z.string().optional(),
      every: z.number().optional(),
      time_zone: z.string().optional(),
      offset: z.number(),
    })
    .optional(),
});
export type Expectation = z.infer<typeof expectation>;

/** What it takes to judge a plan without its config. Earlier versions send no optional key. */
export const planOutline = z.object({
  name: z.string(),
  repositories: z.array(z.string()),
  copies: z.array(z.string()),
  max_age_seconds: z.number().nullable(),
  expects: z.array(expectation).optional(),
  /** The pipelines that it can be run with. The failure of any other is over. */
  pipelines: z.array(z.string()).optional(),
  /** To tell a run that was made before the config changed. Locations are by repository. */
  location_hashes: z.record(z.string(), z.string()).optional(),
  source_hashes: z.array(z.string()).optional(),
});
export type PlanOutline = z.infer<typeof planOutline>;

export const outline = z.object({
  plans: z.array(planOutline),
  /** Those that no plan uses. */
  other_repositories: z
    .array(z.object({ name: z.string(), expects: z.array(expectation) }))
    .optional(),
});
export type Outline = z.infer<typeof outline>;
