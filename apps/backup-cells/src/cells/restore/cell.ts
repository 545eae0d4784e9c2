import { Cell } from '@cellwork/net';
import { Restorer } from './restorer.js';
import { DumpService, RestoreService, VolumesService } from './services.js';

@Cell({
  providers: [Restorer],
  listen: { Run: RestoreService, Dump: DumpService, Volumes: VolumesService },
})
export class RestoreCell {}
