import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Cancel, Follow, Get, Start } from './services.js';

/** The way to a daemon's schedules and jobs. Only a daemon boots it. */
@Cell({
  imports: [ConfigModule, StateModule],
  listen: [Get, Start, Follow, Cancel],
})
export class ScheduleCell {}
