import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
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
    const repository = this.config.repository(body.repository);
    return this.runs.performEach([{ operation: 'prune', repository }], async (run) => {
      if (repository.append_only) {
        run.details.summary = 'nothing removed: the repository is append-only';
        return;
      }
      run.progress('freeing space');
      const freed = await pruneRepository(await run.open(repository));
      run.details.summary = freed ? `freed ${freed}` : 'pruned';
    });
  }
}
