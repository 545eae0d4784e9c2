import { createHash } from 'node:crypto';
import {
  outline as outlineSchema,
  type Outline,
  type PlanOutline,
} from '../../modules/records/outline.js';
import type { LatestRun } from '../../modules/runs/audit.contract.js';
import type { Problem } from '../status/contract.js';
import { assessHost, worstHealth } from '../status/health/assess.js';
import { sharedName } from '../status/health/shared-name.js';
import type { FleetNode, Introduction } from './contract.js';
import type { Membership } from './membership.js';

/** A node as the log knows it. */
export interface Member {
  outline: Outline;
  runs: LatestRun[];
  lastSeen: string;
  /** Changes whenever the log hears of the node. */
  heard: string;
}

/** Every host that has joined or backed up, but for those removed and not heard from since. */
export function membersOf({ joins, leaves }: Membership, latest: readonly LatestRun[]) {
  const runsOf = new Map<string, LatestRun[]>([...joins.keys()].map((host) => [host, []]));
  for (const entry of latest) {
    if (!runsOf.get(entry.run.host)?.push(entry)) runsOf.set(entry.run.host, [entry]);
  }
  const members = new Map<string, Member>();
  for (const [host, runs] of runsOf) {
    const join = joins.get(host);
    const logged = runs.find(({ kind }) => kind === 'outline')?.run.details;
    const outline = outlineSchema.safeParse(logged).data ?? join?.outline;
    const times = runs.map(({ run }) => run.finished_at ?? run.started_at);
    const lastSeen = times.reduce((a, b) => (a > b ? a : b), join?.time ?? '');
    const keys = new Set(runs.map(({ run }) => `${run.id} ${run.status}`));
    const heard = createHash('sha256')
      .update([join?.count, ...[...keys].sort()].join())
      .digest('hex');
    const isRemoved = leaves
      .get(host)
      ?.some((leave) => (leave.heard ? leave.heard === heard : !logged && lastSeen <= leave.time));
    const plans = outline?.plans ?? plansAmong(runs);
    if (isRemoved || (!outline && plans.length === 0)) continue;
    members.set(host, { outline: { ...outline, plans }, runs, lastSeen, heard });
  }
  return members;
}

/** For a machine of an earlier version that writes to the log and has no daemon in the fleet. */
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
  /** Several daemons answer to its name. */
  hasTwin?: boolean;
}

export function assessNode(
  { node, member, answer, hasTwin }: Knowledge,
  now: Date,
  defaultMaxAge: number | undefined,
): FleetNode {
  const told = typeof answer === 'string' ? undefined : answer;
  const outline = told ?? member?.outline ?? { plans: [] };
  const logged = member?.runs ?? [];
  const own = told?.runs.length ? [...told.runs, ...(told.facts ?? [])] : [];
  // The first match counts, and a node knows its newest runs before the log does.
  const runs =
    own.length > 0 ? [...own, ...logged.filter(({ kind }) => kind !== 'running')] : logged;

  // Its own status goes by its own clock, and by the log where no record waits. The worst counts.
  const clocks = told?.time ? [now, new Date(told.time)] : [now];
  const sources = own.length > 0 && member && !told?.waiting ? [runs, logged] : [runs];
  const views = sources.flatMap((source) =>
    clocks.map((time) => assessHost(outline, source, time, { defaultMaxAge, hasDaemon: !!told })),
  );
  const plans = views[0]!.plans.map((_, index) => {
    const statuses = views.map((view) => view.plans[index]!);
    const health = worstHealth(statuses.map((it) => it.health));
    const status = statuses.find((it) => it.health === health)!;
    return {
      ...status,
      last_success_at: status.last_success?.started_at ?? null,
      next_at: told?.plans.find(({ name }) => name === status.plan)?.next_at ?? null,
      // A node that died in mid-run leaves that run in the log until it is back.
      running: answer !== 'silent' && statuses[0]!.running.length > 0,
    };
  });
  const all: Problem[] = [
    ...views.flatMap((view) => view.problems),
    ...(hasTwin ? [sharedName] : []),
  ];
  if (told?.log_error) all.push({ code: 'audit', severity: 'warning', message: told.log_error });
  const problems = [...new Map(all.map((it) => [it.message, it])).values()];

  return {
    node,
    state: typeof answer === 'string' ? answer : 'up',
    health: worstHealth([
      ...plans.map(({ health }) => health),
      ...problems.map(({ severity }) => severity),
      answer === 'silent' ? 'warning' : 'ok',
    ]),
    last_seen_at: told ? now.toISOString() : (member?.lastSeen ?? null),
    waiting: told?.waiting ?? 0,
    plans,
    problems,
  };
}
