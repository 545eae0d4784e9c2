import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { PipelineLog } from './log.js';
import { Run } from './run.js';
import { Scripts } from './scripts.js';
import { Steps } from './steps.js';

/** Runs a plan's steps in order, from a list in the config or from a script. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  providers: [Steps, Scripts, PipelineLog],
  listen: [Run],
})
export class PipelineCell {}
