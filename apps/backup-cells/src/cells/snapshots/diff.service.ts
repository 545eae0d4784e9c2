import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { findById, requireGroup } from '../../groups/select.js';
import { diffSnapshots } from '../../restic/contents.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import { Catalogue } from './catalogue.js';
import { DiffSnapshots } from './contract.js';

@Handles(DiffSnapshots)
export class DiffService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof DiffSnapshots>>,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof DiffSnapshots>> {
    const { body } = this.irq;
    const { repository, all, group } = await this.catalogue.openFor(body);
    const to =
      body.to && body.to !== 'latest' ? findById(all, body.to) : requireGroup(all, group).at(-1)!;
    const from = body.from ? findById(all, body.from) : requireGroup(all, group).at(-2);
    if (!from) throw new Failure('failed', `Plan "${body.plan}" has only one snapshot.`);
    return { from: from.id, to: to.id, ...(await diffSnapshots(repository, from.id, to.id)) };
  }
}
