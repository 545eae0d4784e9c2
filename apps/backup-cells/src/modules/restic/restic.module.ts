import { Module } from '@cellwork/di';
import { ConfigModule } from '../config/config.module.js';
import { LoggingModule } from '../logging/logging.module.js';
import { Repositories } from './repositories.js';
import { Restic } from './restic.js';

/** Runs restic. `Repositories` injects the request's `AbortSignal`, so each request gets its own. */
@Module({ imports: [ConfigModule, LoggingModule], exports: [Restic, Repositories] })
export class ResticModule {}
