import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Failure } from '../../modules/errors/failure.js';
import { findById, requireGroup } from '../../modules/history/select.js';
import { diffSnapshots } from '../../modules/restic/contents.js';
import { Catalogue } from './catalogue.js';
import { DiffSnapshots } from './contract.js';

@Service({ scope: 'publish', route: DiffSnapshots })
export class DiffService {
  constructor(private readonly catalogue: Catalogue) {}

  async handle(body: RequestOf<typeof DiffSnapshots>): Promise<ResponseOf<typeof DiffSnapshots>> {
    const { repository, all, group } = await this.catalogue.openFor(body);
    const to =
      body.to && body.to !== 'latest' ? findById(all, body.to) : requireGroup(all, group).at(-1)!;
    const from = body.from ? findById(all, body.from) : requireGroup(all, group).at(-2);
    if (!from) throw new Failure('failed', `Plan "${body.plan}" has only one snapshot.`);
    return { from: from.id, to: to.id, ...(await diffSnapshots(repository, from.id, to.id)) };
  }
}
