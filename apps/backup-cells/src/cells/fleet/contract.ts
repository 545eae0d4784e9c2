import { defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { outline, planOutline } from '../../modules/records/outline.js';
import { latestRun } from '../../modules/runs/audit.contract.js';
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
  progress: z.never(),
  http: { method: 'GET', path: '/api/v1/fleet' },
});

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
