import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Cancel, Follow, Get, Start } from './services.js';

/** Answers for a daemon's `Scheduler` and `JobQueue`, which the daemon lends it at each reload. */
@Cell({
  imports: [ConfigModule, StateModule],
  listen: [Get, Start, Follow, Cancel],
})
export class ScheduleCell {}
