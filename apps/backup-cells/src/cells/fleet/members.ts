import type { Roster } from '../../fleet/membership.js';
import { assessPlan, worstHealth } from '../../health/assess.js';
import type { LatestRun } from '../audit/contract.js';
import type { FleetNode, Introduction, PlanOutline } from './contract.js';

/** A node as the log knows it. */
export interface Member {
  plans: PlanOutline[];
  runs: LatestRun[];
  lastSeen: string;
}

/** Every host that has joined or backed up, but for those removed and not heard from since. */
export function membersOf({ joins, leaves }: Roster, latest: readonly LatestRun[]) {
  const runsOf = new Map<string, LatestRun[]>([...joins.keys()].map((host) => [host, []]));
  for (const entry of latest) {
    if (!runsOf.get(entry.run.host)?.push(entry)) runsOf.set(entry.run.host, [entry]);
  }
  const members = new Map<string, Member>();
  for (const [host, runs] of runsOf) {
    const join = joins.get(host);
    const plans = join?.plans ?? plansAmong(runs);
    const times = runs.map(({ run }) => run.finished_at ?? run.started_at);
    const lastSeen = times.reduce((a, b) => (a > b ? a : b), join?.time ?? '');
    const isMember = (join || plans.length > 0) && lastSeen > (leaves.get(host) ?? '');
    if (isMember) members.set(host, { plans, runs, lastSeen });
  }
  return members;
}

/** For a machine that writes to the log and has no daemon in the fleet. */
function plansAmong(runs: readonly LatestRun[]): PlanOutline[] {
  const plans = new Map<string, Set<string>>();
  for (const { run } of runs) {
    if (run.operation !== 'backup' || !run.plan || !run.repository) continue;
    plans.set(run.plan, (plans.get(run.plan) ?? new Set<string>()).add(run.repository));
  }
  return [...plans].map(([name, repositories]) => ({
    name,
    repositories: [...repositories],
    copies: [],
    max_age_seconds: null,
  }));
}

interface Knowledge {
  node: string;
  member: Member | undefined;
  /** What it has just said of itself, or why it has not. */
  answer: Introduction | 'silent' | 'unknown';
}

export function assessNode(
  { node, member, answer }: Knowledge,
  now: Date,
  defaultMaxAge: number | undefined,
): FleetNode {
  const told = typeof answer === 'string' ? undefined : answer;
  // The first match counts, and a node knows its newest runs before the log does.
  const runs = told?.runs.length
    ? [...told.runs, ...(member?.runs ?? []).filter(({ kind }) => kind !== 'running')]
    : (member?.runs ?? []);
  const outlines: (PlanOutline & { next_at?: string | null })[] = (told ?? member)?.plans ?? [];
  const plans = outlines.flatMap(({ name, repositories, copies, max_age_seconds, next_at }) => {
    const seconds = max_age_seconds ?? defaultMaxAge;
    const copy = copies.map((to) => ({ to }));
    const watched = { name, repository: repositories, copy, max_age: seconds && seconds * 1000 };
    return assessPlan(watched, runs, now).map((status) => ({
      ...status,
      last_success_at: status.last_success?.started_at ?? null,
      next_at: next_at ?? null,
      // A node that died in mid-run leaves that run in the log until it is back.
      running: answer !== 'silent' && status.running.length > 0,
    }));
  });
  return {
    node,
    state: typeof answer === 'string' ? answer : 'up',
    health: worstHealth([
      ...plans.map(({ health }) => health),
      answer === 'silent' ? 'warning' : 'ok',
    ]),
    last_seen_at: told ? now.toISOString() : (member?.lastSeen ?? null),
    waiting: told?.waiting ?? 0,
    plans,
  };
}
