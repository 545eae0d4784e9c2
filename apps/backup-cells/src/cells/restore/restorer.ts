import { Injectable } from '@cellwork/di';
import type { RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { History } from '../../modules/history/history.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import type { ResticRepository } from '../../modules/restic/repository.js';
import { forRestore } from '../../modules/restic/restore.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import { Runs, type Run } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import type { RestoreVolumes } from './contract.js';

export type Choice = RequestOf<typeof RestoreVolumes>;

export interface Restoring {
  run: Pick<Run, 'signal' | 'details' | 'warn' | 'progress'>;
  repository: ResticRepository;
  snapshot: Snapshot;
}

export function assertOneWay({ at, snapshot }: { at?: string; snapshot?: string }): void {
  if (!at || !snapshot || snapshot === 'latest') return;
  throw new Failure('usage', 'Choose a snapshot by its id or by a time, not both.');
}

/** Starts every kind of restore the same way: a run, its repository, and the chosen snapshot. */
@Injectable()
export class Restorer {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  perform(
    choice: Choice & { dry_run?: boolean },
    work: (restoring: Restoring) => Promise<void>,
  ): Promise<RunRecord[]> {
    assertOneWay(choice);
    const plan = this.config.plan(choice.plan);
    const settings = this.config.repository(choice.repository ?? plan.repository[0]!);
    const job = {
      operation: 'restore' as const,
      plan,
      repository: settings,
      dryRun: choice.dry_run,
    };
    return this.runs.performEach([job], async (run) => {
      const repository = await run.open(await forRestore(settings, this.config.env));
      const history = await History.read(repository);
      if (history.damaged.length > 0) run.details.damaged_snapshots = [...history.damaged];
      const host = choice.host ?? this.host.name;
      const { snapshot, warnings } = await history.select({ ...choice, host });
      run.setSnapshot(snapshot.id);
      warnings.forEach(run.warn);
      await work({ run, repository, snapshot });
    });
  }
}
