import { Service, type RequestOf, type ResponseOf } from '@cellwork/net';
import { repositoryExists } from '../../modules/restic/maintenance.js';
import { Repositories } from '../../modules/restic/repositories.js';
import { RepositoryExists, UnlockRepository } from './contract.js';

@Service({ scope: 'publish', route: RepositoryExists })
export class ExistsService {
  constructor(private readonly repositories: Repositories) {}

  async handle(
    body: RequestOf<typeof RepositoryExists>,
  ): Promise<ResponseOf<typeof RepositoryExists>> {
    return {
      exists: await repositoryExists(await this.repositories.open(body.repository)),
    };
  }
}

@Service({ scope: 'publish', route: UnlockRepository })
export class UnlockService {
  constructor(private readonly repositories: Repositories) {}

  async handle(
    body: RequestOf<typeof UnlockRepository>,
  ): Promise<ResponseOf<typeof UnlockRepository>> {
    const repository = await this.repositories.open(body.repository);
    const removed = await repository.clearDeadLocks();
    return { removed, remaining: (await repository.ids('locks')).length };
  }
}
