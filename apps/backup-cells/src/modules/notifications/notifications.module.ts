import { Module } from '@cellwork/di';
import { ConfigModule } from '../config/config.module.js';
import { LoggingModule } from '../logging/logging.module.js';
import { Notifier } from './notifier.js';

/** Sends notifications through an outbox, so that a service which is down loses none. */
@Module({ imports: [ConfigModule, LoggingModule], exports: [Notifier] })
export class NotificationsModule {}
