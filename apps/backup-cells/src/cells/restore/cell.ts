import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Restorer } from './restorer.js';
import { DumpService, RestoreService, VolumesService } from './services.js';

/** Gets data back with restic: into a folder, into a command, or beside Docker volumes. */
@Cell({
  imports: [ConfigModule, StateModule, RunsModule],
  providers: [Restorer],
  listen: [RestoreService, DumpService, VolumesService],
})
export class RestoreCell {}
