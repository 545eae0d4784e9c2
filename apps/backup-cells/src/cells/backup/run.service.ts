import { Logger } from '@cellwork/di';
import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { Runs } from '../../modules/runs/runs.js';
import { Host } from '../../modules/state/host.js';
import { backUp } from './back-up.js';
import { RunBackup } from './contract.js';

@Service({ scope: 'publish', route: RunBackup })
export class BackupService {
  constructor(
    private readonly config: Config,
    private readonly host: Host,
    private readonly runs: Runs,
    private readonly logger: Logger,
  ) {}

  handle(body: RequestOf<typeof RunBackup>): Promise<RunRecord[]> {
    const { config, logger } = this;
    const { accept_shrinkage: accept = false, drop_sources: drop = [] } = body;
    const plan = config.plan(body.plan);
    const repositories = config.among(plan, plan.repository, body.repository);
    return this.runs.performEach(
      repositories.map((repository) => ({ operation: 'backup' as const, plan, repository })),
      (run, { repository: settings }) =>
        backUp({ config, logger, run, host: this.host.name, plan, settings, accept, drop }),
    );
  }
}
