import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { PruneService } from './prune.service.js';
import { PurgeService } from './purge.service.js';
import { ForgetService } from './run.service.js';

/** Serves `RunForget` and `RunPrune`: applies retention, and frees the space. */
@Cell({
  imports: [ConfigModule, StateModule, RunsModule],
  listen: [ForgetService, PruneService, PurgeService],
})
export class ForgetCell {}
