import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import { History } from '../../modules/history/history.js';
import { requireGroup } from '../../modules/history/select.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { Runs } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import { count } from '../../modules/text/format.js';
import { RunPurge } from './contract.js';
import { removeSnapshots } from './remove.js';

/** The one way to empty a group. The plan need not be in the config any more. */
@Service({ scope: 'publish', route: RunPurge })
export class PurgeService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
  ) {}

  handle(body: RequestOf<typeof RunPurge>): Promise<RunRecord[]> {
    const { plan, host = this.host.name, confirm } = body;
    const settings = this.config.repository(body.repository);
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
