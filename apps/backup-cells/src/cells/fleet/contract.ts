import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { latestRun } from '../audit/contract.js';
import { planStatus, problem } from '../status/contract.js';

const { health } = planStatus.shape;

const fleetPlan = planStatus
  .pick({
    plan: true,
    repository: true,
    health: true,
    problems: true,
    overdue: true,
    max_age_seconds: true,
    age_seconds: true,
    size_bytes: true,
  })
  .extend({
    last_success_at: z.string().nullable(),
    /** Only a node that answers tells this. */
    next_at: z.string().nullable(),
    running: z.boolean(),
  });

const fleetNode = z.object({
  node: z.string(),
  /** `unknown` while this machine has no connection to NATS. */
  state: z.enum(['up', 'silent', 'unknown']),
  health,
  /** Now if it is up, and otherwise the time of its last record in the log. */
  last_seen_at: z.string().nullable(),
  /** Its records that have not reached the log. */
  waiting: z.number(),
  plans: z.array(fleetPlan),
  /** What is wrong with no one plan, such as a second machine of this name. */
  problems: z.array(problem).default([]),
});
export type FleetNode = z.infer<typeof fleetNode>;

export const GetFleet = defineRoute('Fleet:Status', {
  description: "Gives the health of every node's plans, with the nodes that do not answer.",
  idempotent: true,
  request: z.object({
    /** For the plans that have no `max_age`. */
    max_age_seconds: z.number().positive().optional(),
  }),
  response: z.object({
    time: z.string(),
    health,
    /** Why the report may lack something: the log or NATS cannot be reached. */
    notes: z.array(z.string()),
    nodes: z.array(fleetNode),
  }),
});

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
const planOutline = z.object({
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

export const introduction = outline.extend({
  plans: z.array(planOutline.extend({ next_at: z.iso.datetime().nullable() })),
  repositories: z.array(z.string()),
  waiting: z.number(),
  runs: z.array(latestRun),
  /** Entries like `runs`, of the kinds that earlier versions refuse. */
  facts: z.array(latestRun).optional(),
  /** Its clock. */
  time: z.iso.datetime().optional(),
  /** Why its records do not reach the log. */
  log_error: z.string().nullish(),
});
export type Introduction = z.infer<typeof introduction>;

export const DescribeNode = defineRoute('Fleet:Describe', {
  description:
    "Gives the names in a node's config, from its daemon. Its newest runs come too if they are " +
    'asked for, if some have not reached the log, or if they show a problem.',
  idempotent: true,
  request: z.strictObject({ runs: z.boolean().default(false) }),
  response: introduction,
});

export const RemoveNode = defineRoute('Fleet:Remove', {
  description: "Takes a node off the fleet's status until it is heard from again. Its runs stay.",
  request: z.strictObject({ node: z.string() }),
  response: z.object({ node: z.string() }),
});
