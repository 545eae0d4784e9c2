import { IRQ, type RequestOf } from '@cellwork/net';
import { Config } from '../../config/config.js';
import { Handles } from '../../runs/handles.js';
import type { RunRecord } from '../../runs/record.js';
import { RestoreDump, RestoreVolumes, RunRestore } from './contract.js';
import { dumpName, feedDump } from './dump.js';
import { restoreToFolder } from './folder.js';
import { Restorer } from './restorer.js';
import { restoreVolumes } from './volumes.js';

@Handles(RunRestore)
export class RestoreService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RunRestore>>,
    private readonly restorer: Restorer,
  ) {}

  handle(): Promise<RunRecord[]> {
    const { body } = this.irq;
    return this.restorer.perform(body, (restoring) => restoreToFolder(restoring, body));
  }
}

@Handles(RestoreDump)
export class DumpService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RestoreDump>>,
    private readonly config: Config,
    private readonly restorer: Restorer,
  ) {}

  handle(): Promise<RunRecord[]> {
    const { body } = this.irq;
    const known = this.config.plan(body.plan).dumps.map(({ name }) => name);
    const name = dumpName(body.dump, known);
    return this.restorer.perform(body, (restoring) => feedDump(restoring, name, body));
  }
}

@Handles(RestoreVolumes)
export class VolumesService {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof RestoreVolumes>>,
    private readonly restorer: Restorer,
  ) {}

  handle(): Promise<RunRecord[]> {
    return this.restorer.perform(this.irq.body, restoreVolumes);
  }
}
