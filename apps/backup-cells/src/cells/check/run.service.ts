import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import { parseSubset } from '../../modules/config/schema/subset.js';
import { Failure } from '../../modules/errors/failure.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { checkRepository } from '../../modules/restic/maintenance.js';
import { Runs } from '../../modules/runs/runs.js';
import { RunCheck } from './contract.js';
import { nextPart } from './rotation.js';

@Service({ scope: 'publish', route: RunCheck })
export class CheckService {
  constructor(
    private readonly config: Config,
    private readonly runs: Runs,
  ) {}

  handle(body: RequestOf<typeof RunCheck>): Promise<RunRecord[]> {
    const repository = this.config.repository(body.repository);
    const plan = body.plan === undefined ? undefined : this.config.plan(body.plan);
    if (body.read_data && body.read_data_subset !== undefined) {
      throw new Failure('usage', 'Ask for all of the data or for a subset, not both.');
    }
    // A read option in the request replaces all of the repository's own.
    const isAsked = body.read_data !== undefined || body.read_data_subset !== undefined;
    const { read_data, read_data_subset } = isAsked ? body : repository.check;
    const fixed = read_data_subset === undefined ? undefined : parseSubset(read_data_subset);
    const parts = isAsked ? undefined : repository.check.rotate;

    // Runs does what all operations share: the audit record, the hooks, the lock and cancellation.
    return this.runs.performEach([{ operation: 'check', plan, repository }], async (run) => {
      const opened = await run.open(repository);
      // Each rotating disk has its own rotation, or some of its parts might never come up.
      const disk = repository.rotating_disks > 1 ? `@${run.details.repository_id}` : '';
      const rotation = parts
        ? await nextPart(this.config.stateDir, repository.name + disk, parts)
        : undefined;
      const read = read_data ? 'all' : (fixed ?? rotation?.subset);
      const what = read ? `the structure and ${read} of the data` : 'the structure';
      if (read) run.details.read_data = read;
      run.progress(`checking ${what}`);
      await checkRepository(opened, read);
      await rotation?.advance();
      run.details.summary = `no errors in ${what}`;
    });
  }
}
