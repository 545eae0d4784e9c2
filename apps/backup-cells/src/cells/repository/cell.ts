import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { InitService } from './init.service.js';
import { ExistsService, UnlockService } from './services.js';

/** Serves `InitRepository`, and finds and unlocks repositories. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  listen: [InitService, ExistsService, UnlockService],
})
export class RepositoryCell {}
