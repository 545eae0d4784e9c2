import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { LoggedRun } from '../cells/audit/contract.js';
import { planOutline, type PlanOutline } from '../cells/fleet/contract.js';
import type { Config } from '../config/config.js';

/** Who belongs to the fleet is in the log too, so it is spooled and chained like any record. */
export const membershipOperations = ['join', 'leave'];

const joined = z.object({ plans: z.array(planOutline) });

export function outlinesOf(config: Config): PlanOutline[] {
  return config.plans().map(({ name, repository, copy, max_age }) => ({
    name,
    repositories: repository,
    copies: copy.map(({ to }) => to),
    max_age_seconds: max_age === undefined ? null : max_age / 1000,
  }));
}

export function joinRecord(host: string, plans: readonly PlanOutline[]): LoggedRun {
  const summary = `plans: ${plans.map(({ name }) => name).join(', ') || 'none'}`;
  return record(host, 'join', { plans, summary });
}

export function leaveRecord(host: string, node: string): LoggedRun {
  return record(host, 'leave', { node, summary: `removed the node ${node}` });
}

function record(host: string, operation: string, details: LoggedRun['details']): LoggedRun {
  const now = new Date().toISOString();
  return {
    id: randomUUID(),
    operation,
    plan: null,
    repository: null,
    host,
    status: 'success',
    started_at: now,
    finished_at: now,
    snapshot_id: null,
    error: null,
    error_code: null,
    warnings: [],
    details,
    hooks: [],
  };
}

export interface Roster {
  joins: Map<string, { time: string; plans: PlanOutline[] }>;
  /** When each node was last removed. */
  leaves: Map<string, string>;
}

/** Reads membership records, which come newest first. */
export function rosterOf(records: readonly LoggedRun[]): Roster {
  const roster: Roster = { joins: new Map(), leaves: new Map() };
  for (const { operation, host, started_at: time, details } of records) {
    const { node } = details;
    if (operation === 'leave' && typeof node === 'string' && !roster.leaves.has(node)) {
      roster.leaves.set(node, time);
    } else if (operation === 'join' && !roster.joins.has(host)) {
      const plans = joined.safeParse(details).data?.plans;
      if (plans) roster.joins.set(host, { time, plans });
    }
  }
  return roster;
}
