import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { NotificationsModule } from '../../modules/notifications/notifications.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Hooks } from './hooks.js';
import {
  DeliverService,
  DiscardService,
  ListService,
  TestService,
} from './notification-services.js';
import {
  EndService,
  PipelineEndService,
  PipelineStartService,
  RaiseService,
  StartService,
} from './services.js';

/** Runs the user's commands, and sends notifications, when a run starts, ends or goes wrong. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, NotificationsModule],
  providers: [Hooks],
  listen: [
    StartService,
    EndService,
    PipelineStartService,
    PipelineEndService,
    RaiseService,
    ListService,
    DeliverService,
    DiscardService,
    TestService,
  ],
})
export class HooksCell {}
