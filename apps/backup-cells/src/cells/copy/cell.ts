import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { CopyService } from './run.service.js';

@Cell({
  imports: [ConfigModule, StateModule, RunsModule],
  listen: [CopyService],
})
export class CopyCell {}
