import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { repositoryExists } from '../../restic/maintenance.js';
import { Repositories } from '../../restic/repositories.js';
import { Handles } from '../../runs/handles.js';
import { RepositoryExists, UnlockRepository } from './contract.js';

@Handles(RepositoryExists)
export class ExistsService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RepositoryExists>>,
    private readonly repositories: Repositories,
  ) {}

  async handle(): Promise<ResponseOf<typeof RepositoryExists>> {
    return {
      exists: await repositoryExists(await this.repositories.open(this.irq.body.repository)),
    };
  }
}

@Handles(UnlockRepository)
export class UnlockService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof UnlockRepository>>,
    private readonly repositories: Repositories,
  ) {}

  async handle(): Promise<ResponseOf<typeof UnlockRepository>> {
    const repository = await this.repositories.open(this.irq.body.repository);
    const removed = await repository.clearDeadLocks();
    return { removed, remaining: (await repository.ids('locks')).length };
  }
}
