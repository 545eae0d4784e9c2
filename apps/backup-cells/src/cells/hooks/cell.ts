import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { NotificationsModule } from '../../modules/notifications/notifications.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Hooks } from './hooks.js';
import { Deliver, Discard, List, Test } from './notification-services.js';
import { End, PipelineEnd, PipelineStart, Raise, Start } from './services.js';

/** Runs the user's commands, and sends notices, when something starts, ends or goes wrong. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, NotificationsModule],
  providers: [Hooks],
  listen: [Start, End, PipelineStart, PipelineEnd, Raise, List, Deliver, Discard, Test],
})
export class HooksCell {}
