import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { groupOf } from '../../groups/group.js';
import { measureSnapshot, storedBytes } from '../../restic/contents.js';
import { Handles } from '../../runs/handles.js';
import { Catalogue } from './catalogue.js';
import { PlanStats } from './contract.js';

@Handles(PlanStats)
export class StatsService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof PlanStats>>,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof PlanStats>> {
    const { repository, all, group } = await this.catalogue.openFor(this.irq.body);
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
