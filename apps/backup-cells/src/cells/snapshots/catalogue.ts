import { Injectable } from '@cellwork/di';
import { Config } from '../../config/config.js';
import { isOfPlan, planOf } from '../../groups/group.js';
import { gradeByTag, isUnsound, readGrades } from '../../groups/ledger.js';
import { Repositories } from '../../restic/repositories.js';
import { listSnapshots, type Snapshot } from '../../restic/snapshots.js';
import { Host } from '../../state/host.js';
import type { SnapshotFilter, SnapshotInfo } from './contract.js';

/** Lists snapshots for the services of this cell. */
@Injectable()
export class Catalogue {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly repositories: Repositories,
  ) {}

  async open(name: string) {
    const repository = await this.repositories.open(name);
    return { repository, all: await listSnapshots(repository) };
  }

  /** A plan's first repository and this machine, unless others are named. */
  async openFor(request: { plan: string; repository?: string; host?: string }) {
    const plan = this.config.plan(request.plan);
    const group = { plan: plan.name, host: request.host ?? this.host.name };
    return { ...(await this.open(request.repository ?? plan.repository[0]!)), group };
  }

  async describe(snapshots: readonly Snapshot[], repository: string): Promise<SnapshotInfo[]> {
    const { stateDir, settings } = this.config;
    // Only configured names reach the file system: a tag is any text at all.
    const plans = [...new Set(snapshots.map(planOf))].filter(
      (name): name is string => name !== null && Object.hasOwn(settings.plans, name),
    );
    const graders = new Map<string | null, Awaited<ReturnType<typeof readGrades>>>();
    for (const plan of plans) graders.set(plan, await readGrades(stateDir, plan));
    return snapshots.map((snapshot) => {
      const plan = planOf(snapshot);
      const grade = (graders.get(plan) ?? gradeByTag)(snapshot);
      const sound = grade === 'unknown' ? null : !isUnsound(grade);
      return { ...snapshot, time: new Date(snapshot.time).toISOString(), plan, repository, sound };
    });
  }
}

export function matching(all: readonly Snapshot[], filter: Omit<SnapshotFilter, 'repository'>) {
  const { plan, tags = [], host, path, since, until } = filter;
  return all.filter(
    (snapshot) =>
      (plan === undefined || isOfPlan(snapshot, plan)) &&
      tags.every((tag) => snapshot.tags.includes(tag)) &&
      (host === undefined || snapshot.host === host) &&
      (path === undefined || snapshot.paths.includes(path)) &&
      (since === undefined || Date.parse(snapshot.time) >= Date.parse(since)) &&
      (until === undefined || Date.parse(snapshot.time) <= Date.parse(until)),
  );
}
