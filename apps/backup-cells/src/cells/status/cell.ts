import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Get } from './get.js';

@Cell({
  imports: [ConfigModule, StateModule],
  listen: [Get],
})
export class StatusCell {}
