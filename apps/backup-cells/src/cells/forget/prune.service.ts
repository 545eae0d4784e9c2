import { IRQ, type RequestOf } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { pruneRepository } from '../../restic/maintenance.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { Runs } from '../../runs/runs.js';
import { RunPrune } from './contract.js';

@Handles(RunPrune)
export class PruneService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunPrune>>,
    private readonly config: Config,
    private readonly runs: Runs,
  ) {}

  handle(): Promise<RunRecord[]> {
    const repository = this.config.repository(this.irq.body.repository);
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
