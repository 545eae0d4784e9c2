import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { DrillService } from './drill.service.js';
import { CheckService } from './run.service.js';

/** Proves that backups can be restored. It answers `RunCheck` and `RunDrill`. */
@Cell({
  imports: [ConfigModule, StateModule, RunsModule],
  listen: [CheckService, DrillService],
})
export class CheckCell {}
