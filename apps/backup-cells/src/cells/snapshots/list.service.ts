import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Handles } from '../../runs/handles.js';
import { Catalogue, matching } from './catalogue.js';
import { ListSnapshots } from './contract.js';

@Handles(ListSnapshots)
export class ListService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof ListSnapshots>>,
    private readonly catalogue: Catalogue,
  ) {}

  async handle(): Promise<ResponseOf<typeof ListSnapshots>> {
    const { body } = this.irq;
    const { history, all } = await this.catalogue.open(body.repository);
    return this.catalogue.describe(history, matching(all, body), body.repository);
  }
}
