import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { PipelineLog } from './log.js';
import { PipelineService } from './run.service.js';
import { Scripts } from './scripts.js';
import { Steps } from './steps.js';

/**
 * Runs a plan's steps in order, from a list in the config or from a script. It answers `RunPipeline`,
 * and needs the Backup, Forget, Check, Copy and Restore cells for the steps.
 */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  providers: [Steps, Scripts, PipelineLog],
  listen: [PipelineService],
})
export class PipelineCell {}
