import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { planOf } from '../../modules/history/group.js';
import { findEntries } from '../../modules/restic/contents.js';
import { batches } from '../../modules/restic/snapshots.js';
import { Catalogue, matching } from './catalogue.js';
import { FindFiles } from './contract.js';

@Service({ scope: 'publish', route: FindFiles })
export class FindService {
  constructor(private readonly catalogue: Catalogue) {}

  async handle(body: RequestOf<typeof FindFiles>): Promise<ResponseOf<typeof FindFiles>> {
    const { repository, all } = await this.catalogue.open(body.repository);
    const snapshots = new Map(matching(all, body).map((snapshot) => [snapshot.id, snapshot]));
    const found: ResponseOf<typeof FindFiles> = [];
    for (const ids of batches([...snapshots.keys()])) {
      for (const entry of await findEntries(
        repository,
        ids,
        body.pattern,
        body.ignore_case ?? false,
      )) {
        const snapshot = snapshots.get(entry.snapshot_id)!;
        const snapshot_time = new Date(snapshot.time).toISOString();
        found.push({
          ...entry,
          snapshot_time,
          plan: planOf(snapshot),
          repository: body.repository,
        });
      }
    }
    return found.sort((a, b) => Date.parse(a.snapshot_time) - Date.parse(b.snapshot_time));
  }
}
