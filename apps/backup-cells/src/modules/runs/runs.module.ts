import { Module } from '@cellwork/di';
import { ConfigModule } from '../config/config.module.js';
import { LoggingModule } from '../logging/logging.module.js';
import { ResticModule } from '../restic/restic.module.js';
import { StateModule } from '../state/state.module.js';
import { Runs } from './runs.js';

/** What every operation shares: its queue, hooks, time limit and audit record. */
@Module({ imports: [ConfigModule, LoggingModule, StateModule, ResticModule], exports: [Runs] })
export class RunsModule {}
