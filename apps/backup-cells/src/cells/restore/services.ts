import { Service, type RequestOf } from '@cellwork/net';
import { Config } from '../../modules/config/config.js';
import type { RunRecord } from '../../modules/records/run-record.js';
import { RestoreDump, RestoreVolumes, RunRestore } from './contract.js';
import { dumpName, feedDump } from './dump.js';
import { restoreToFolder } from './folder.js';
import { Restorer } from './restorer.js';
import { restoreVolumes } from './volumes.js';

@Service({ scope: 'publish', route: RunRestore })
export class RestoreService {
  constructor(private readonly restorer: Restorer) {}

  handle(body: RequestOf<typeof RunRestore>): Promise<RunRecord[]> {
    return this.restorer.perform(body, (restoring) => restoreToFolder(restoring, body));
  }
}

@Service({ scope: 'publish', route: RestoreDump })
export class DumpService {
  constructor(
    private readonly config: Config,
    private readonly restorer: Restorer,
  ) {}

  handle(body: RequestOf<typeof RestoreDump>): Promise<RunRecord[]> {
    const known = this.config.plan(body.plan).dumps.map(({ name }) => name);
    const name = dumpName(body.dump, known);
    return this.restorer.perform(body, (restoring) => feedDump(restoring, name, body));
  }
}

@Service({ scope: 'publish', route: RestoreVolumes })
export class VolumesService {
  constructor(private readonly restorer: Restorer) {}

  handle(body: RequestOf<typeof RestoreVolumes>): Promise<RunRecord[]> {
    return this.restorer.perform(body, restoreVolumes);
  }
}
