import { defineRoute, Sender, Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../../modules/config/config.js';
import { Failure } from '../../../modules/errors/failure.js';
import { planOf } from '../../../modules/history/group.js';
import { runProgress, runRecord } from '../../../modules/records/run-record.js';
import { Runs } from '../../../modules/runs/runs.js';
import { count } from '../../../modules/text/format.js';
import { CancelRestore, ListRestores, restoreRequest, StartRestore } from '../contract.js';
import { Readers } from '../readers.js';
import { Survey } from '../views/survey.js';
import { resolveDestination } from './destination.js';
import { RestoreJobs } from './jobs.js';
import { restoreSelection } from './restore.js';

const RunRestore = defineRoute('Browse:Restore', {
  request: restoreRequest,
  response: runRecord,
  progress: runProgress,
});

/** A call of its own, so that it has its own signal and progress. Only this cell can make it. */
@Service({ scope: 'private', route: RunRestore })
export class RestoreService {
  constructor(
    private readonly config: Config,
    private readonly readers: Readers,
    private readonly runs: Runs,
    private readonly signal: AbortSignal,
  ) {}

  async handle(body: RequestOf<typeof RunRestore>) {
    const { config, readers } = this;
    const listed = await readers.survey(body, this.signal, async ({ snapshots }) => snapshots);
    const [name, ...others] = new Set(listed.map(planOf));
    const plan = others.length === 0 ? config.plans().find((it) => it.name === name) : undefined;
    const repository = config.repository(body.repository);
    return this.runs.perform({ operation: 'restore', plan, repository }, (run) =>
      readers.use(repository.name, async (reader) => {
        // It may have waited for a forget and a prune, whose work must not pass for damage.
        const present = new Set((await reader.snapshots('now')).map(({ id }) => id));
        const snapshots = listed.filter(({ id }) => present.has(id));
        if (snapshots.length < listed.length) {
          const lost = `${count(listed.length - snapshots.length, 'snapshot was', 'snapshots were')} forgotten before the restore began.`;
          if (snapshots.length === 0) throw new Failure('failed', lost);
          run.warn(lost);
        }
        if (snapshots.length === 1) run.setSnapshot(snapshots[0]!.id);
        const destination = await resolveDestination(config, body.to);
        await restoreSelection(run, new Survey(reader, snapshots, run.signal), body, destination);
      }),
    );
  }
}

@Service({ scope: 'publish', route: StartRestore })
export class StartRestoreService {
  constructor(
    private readonly config: Config,
    private readonly readers: Readers,
    private readonly jobs: RestoreJobs,
    private readonly sender: Sender,
    private readonly signal: AbortSignal,
  ) {}

  async handle(body: RequestOf<typeof StartRestore>) {
    const { path } = await resolveDestination(this.config, body.to);
    await this.readers.survey(body, this.signal, (survey) => survey.open(body.path));
    return this.jobs.start(path, (signal, onProgress) =>
      this.sender.call(RunRestore, body, {
        signal,
        onProgress,
        detached: true,
        waitOnCancel: true,
      }),
    );
  }
}

@Service({ scope: 'publish', route: ListRestores })
export class ListRestoresService {
  constructor(
    private readonly config: Config,
    private readonly jobs: RestoreJobs,
  ) {}

  handle() {
    return { folders: this.config.settings.daemon.restore_to, jobs: this.jobs.list() };
  }
}

@Service({ scope: 'publish', route: CancelRestore })
export class CancelRestoreService {
  constructor(private readonly jobs: RestoreJobs) {}

  handle(body: RequestOf<typeof CancelRestore>) {
    this.jobs.cancel(body.id);
    return {};
  }
}
