import { Injectable, Logger } from '@cellwork/di';
import { Config } from '../../modules/config/config.js';
import { isOfPlan, planOf } from '../../modules/history/group.js';
import { History } from '../../modules/history/history.js';
import { Repositories } from '../../modules/restic/repositories.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import { Host } from '../../modules/state/host.js';
import type { SnapshotFilter, SnapshotInfo } from './contract.js';

/** Lists snapshots for the services of this cell. */
@Injectable()
export class Catalogue {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly repositories: Repositories,
    private readonly logger: Logger,
  ) {}

  async open(name: string) {
    const repository = await this.repositories.open(name);
    const history = await History.read(repository);
    for (const warning of history.warnings) this.logger.warn(warning);
    return { repository, history, all: history.snapshots };
  }

  /** A plan's first repository and this machine, unless others are named. */
  async openFor(request: { plan: string; repository?: string; host?: string }) {
    const plan = this.config.plan(request.plan);
    const group = { plan: plan.name, host: request.host ?? this.host.name };
    return { ...(await this.open(request.repository ?? plan.repository[0]!)), group };
  }

  async describe(
    history: History,
    snapshots: readonly Snapshot[],
    repository: string,
  ): Promise<SnapshotInfo[]> {
    const described: SnapshotInfo[] = [];
    for (const snapshot of snapshots) {
      const { id, original, host, tags, paths } = snapshot;
      const time = new Date(snapshot.time).toISOString();
      const sound = await history.knownSoundness(snapshot);
      described.push({
        id,
        original,
        time,
        host,
        plan: planOf(snapshot),
        repository,
        tags,
        paths,
        sound,
      });
    }
    return described;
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
