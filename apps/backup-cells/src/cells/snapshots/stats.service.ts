import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { groupOf } from '../../modules/history/group.js';
import { measureSnapshot, storedBytes } from '../../modules/restic/contents.js';
import { Catalogue } from './catalogue.js';
import { PlanStats } from './contract.js';

@Service({ scope: 'publish', route: PlanStats })
export class StatsService {
  constructor(private readonly catalogue: Catalogue) {}

  async handle(body: RequestOf<typeof PlanStats>): Promise<ResponseOf<typeof PlanStats>> {
    const { repository, all, group } = await this.catalogue.openFor(body);
    const snapshots = groupOf(all, group.plan, group.host);
    const stats = {
      plan: group.plan,
      repository: repository.settings.name,
      snapshots: snapshots.length,
    };
    const newest = snapshots.at(-1);
    if (!newest) return { ...stats, files: 0, bytes: 0, stored_bytes: 0 };
    const [size, stored_bytes] = await Promise.all([
      measureSnapshot(repository, newest.id),
      storedBytes(
        repository,
        snapshots.map(({ id }) => id),
      ),
    ]);
    return { ...stats, ...size, stored_bytes };
  }
}
