import { Injectable } from '@cellwork/di';
import type { RequestOf } from '@cellwork/net';
import { Config, type Plan } from '../../config/config.js';
import { readGrades } from '../../groups/ledger.js';
import { selectSnapshot } from '../../groups/select.js';
import type { ResticRepository } from '../../restic/repository.js';
import { listSnapshots, type Snapshot } from '../../restic/snapshots.js';
import { Failure } from '../../runs/failure.js';
import type { RunRecord } from '../../runs/record.js';
import { Runs, type Run } from '../../runs/runs.js';
import { Host } from '../../state/host.js';
import type { RestoreVolumes } from './contract.js';

type Choice = RequestOf<typeof RestoreVolumes> & { dry_run?: boolean };

export interface Restoring {
  run: Run;
  plan: Plan;
  repository: ResticRepository;
  snapshot: Snapshot;
}

/** Starts every kind of restore the same way: a run, its repository, and the chosen snapshot. */
@Injectable()
export class Restorer {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  perform(choice: Choice, work: (restoring: Restoring) => Promise<void>): Promise<RunRecord[]> {
    if (choice.at && choice.snapshot && choice.snapshot !== 'latest') {
      throw new Failure('usage', 'Choose a snapshot by its id or by a time, not both.');
    }
    const plan = this.config.plan(choice.plan);
    const settings = this.config.repository(choice.repository ?? plan.repository[0]!);
    const job = {
      operation: 'restore' as const,
      plan,
      repository: settings,
      dryRun: choice.dry_run,
    };
    return this.runs.performEach([job], async (run) => {
      const repository = await run.open(settings);
      const { snapshot, warning } = selectSnapshot(
        await listSnapshots(repository),
        { ...choice, host: choice.host ?? this.host.name },
        await readGrades(this.config.stateDir, plan.name),
      );
      run.setSnapshot(snapshot.id);
      if (warning) run.warn(warning);
      await work({ run, plan, repository, snapshot });
    });
  }
}
