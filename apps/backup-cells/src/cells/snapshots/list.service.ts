import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { Catalogue, matching } from './catalogue.js';
import { ListSnapshots } from './contract.js';

@Service({ scope: 'publish', route: ListSnapshots })
export class ListService {
  constructor(private readonly catalogue: Catalogue) {}

  async handle(body: RequestOf<typeof ListSnapshots>): Promise<ResponseOf<typeof ListSnapshots>> {
    const { history, all } = await this.catalogue.open(body.repository);
    return this.catalogue.describe(history, matching(all, body), body.repository);
  }
}
