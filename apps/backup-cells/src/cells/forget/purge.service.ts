import { IRQ, type RequestOf } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { History } from '../../groups/history.js';
import { requireGroup } from '../../groups/select.js';
import { Failure } from '../../runs/failure.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { Runs } from '../../runs/runs.js';
import { Host } from '../../state/host.js';
import { count } from '../../text/format.js';
import { RunPurge } from './contract.js';
import { removeSnapshots } from './remove.js';

/** The one way to empty a group. The plan need not be in the config any more. */
@Handles(RunPurge)
export class PurgeService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunPurge>>,
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  handle(): Promise<RunRecord[]> {
    const { plan, host = this.host.name, confirm } = this.irq.body;
    const settings = this.config.repository(this.irq.body.repository);
    const dryRun = confirm !== plan;
    const job = { operation: 'forget' as const, plan, repository: settings, dryRun };
    return this.runs.performEach([job], async (run) => {
      const repository = await run.open(settings);
      const history = await History.read(repository);
      history.warnings.forEach(run.warn);
      const group = requireGroup(history.snapshots, { plan, host });
      const what = `all ${count(group.length, 'snapshot')} of plan "${plan}" from host "${host}"`;
      if (dryRun) {
        throw new Failure(
          'failed',
          `This removes ${what}, for good. To do so, add --confirm ${plan}`,
        );
      }
      await removeSnapshots(run, repository, history, group);
      Object.assign(run.details, { kept: 0, summary: `removed ${what}` });
    });
  }
}
