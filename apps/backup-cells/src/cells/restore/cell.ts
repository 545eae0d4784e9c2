import { Cell } from '@cellwork/net';
import { DumpService } from './dump.service.js';
import { Restorer } from './restorer.js';
import { RestoreService } from './run.service.js';
import { VolumesService } from './volumes.service.js';

@Cell({
  providers: [Restorer],
  listen: { Run: RestoreService, Dump: DumpService, Volumes: VolumesService },
})
export class RestoreCell {}
