import { Service, type RequestOf } from '@cellwork/net';
import { Config, type Repository } from '../../modules/config/config.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { pruneRepository } from '../../modules/restic/maintenance.js';
import { Runs } from '../../modules/runs/runs.js';
import { RunPrune } from './contract.js';

@Service({ scope: 'publish', route: RunPrune })
export class PruneService {
  constructor(
    private readonly config: Config,
    private readonly runs: Runs,
  ) {}

  handle(body: RequestOf<typeof RunPrune>): Promise<RunRecord[]> {
    return prune(this.runs, [this.config.repository(body.repository)]);
  }
}

export function prune(runs: Runs, repositories: readonly Repository[]): Promise<RunRecord[]> {
  const jobs = repositories.map((repository) => ({ operation: 'prune' as const, repository }));
  return runs.performEach(jobs, async (run, { repository }) => {
    if (repository.append_only) {
      run.details.summary = 'nothing removed: the repository is append-only';
      return;
    }
    run.progress('freeing space');
    const freed = await pruneRepository(await run.open(repository));
    run.details.summary = freed ? `freed ${freed}` : 'pruned';
  });
}
