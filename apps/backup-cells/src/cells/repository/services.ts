import { IRQ, type RequestOf, type ResponseOf } from '@cellwork/net';
import { initRepository, repositoryExists } from '../../restic/maintenance.js';
import { Repositories } from '../../restic/repositories.js';
import { Handles } from '../../runs/handles.js';
import { InitRepository, RepositoryExists, UnlockRepository } from './contract.js';

@Handles(InitRepository)
export class InitService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof InitRepository>>,
    private readonly repositories: Repositories,
  ) {}

  async handle(): Promise<ResponseOf<typeof InitRepository>> {
    const repository = await this.repositories.open(this.irq.body.repository);
    if (await repositoryExists(repository)) return { created: false };
    const model = this.irq.body.chunker_from ?? repository.settings.chunker_from;
    await initRepository(repository, model ? await this.repositories.open(model) : undefined);
    return { created: true };
  }
}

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
