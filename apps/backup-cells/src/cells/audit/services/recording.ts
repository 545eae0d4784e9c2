import { Logger } from '@cellwork/di';
import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../../modules/config/config.js';
import type { LoggedRun } from '../../../modules/records/run-record.js';
import { FinishRun, StartRun } from '../../../modules/runs/audit.contract.js';
import { Flusher } from '../flusher.js';
import { Provenance } from '../provenance.js';
import { scrub } from '../scrub.js';
import { Spool } from '../spool.js';

// Both services answer as soon as the record is in the spool, so no run waits for the database.

@Service({ scope: 'publish', route: StartRun })
export class StartService {
  constructor(
    private readonly config: Config,
    private readonly spool: Spool,
    private readonly flusher: Flusher,
    private readonly logger: Logger,
  ) {}

  async handle(body: RequestOf<typeof StartRun>) {
    const run = scrub(body, this.config.secrets);
    await this.spool.start(run);
    this.flusher.runStarted();
    this.logger.debug(`${run.operation} running`, fieldsOf(run));
    return {};
  }
}

@Service({ scope: 'publish', route: FinishRun })
export class FinishService {
  constructor(
    private readonly provenance: Provenance,
    private readonly config: Config,
    private readonly spool: Spool,
    private readonly flusher: Flusher,
    private readonly logger: Logger,
  ) {}

  async handle(body: RequestOf<typeof FinishRun>) {
    const run = scrub(body, this.config.secrets);
    await this.spool.finish(await this.provenance.stamp(run));
    this.flusher.runFinished();
    this.logger.info(`${run.operation} ${run.status}`, fieldsOf(run));
    return {};
  }
}

function fieldsOf(run: LoggedRun) {
  const { id, operation, plan, repository, status, started_at, finished_at } = run;
  return {
    run_id: id,
    operation,
    plan,
    repository,
    status,
    seconds: finished_at && (Date.parse(finished_at) - Date.parse(started_at)) / 1000,
    snapshot_id: run.snapshot_id,
    warning: run.warnings[0],
    error: run.error,
  };
}
