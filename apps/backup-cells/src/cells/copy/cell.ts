import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { CopyService } from './run.service.js';

/** Copies snapshots to a second repository, such as an off-site one. It answers `RunCopy`. */
@Cell({
  imports: [ConfigModule, StateModule, RunsModule],
  listen: [CopyService],
})
export class CopyCell {}
