import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { BackupService } from './run.service.js';

/** Serves `RunBackup`: takes snapshots, and judges whether each holds all of its sources. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, RunsModule],
  listen: [BackupService],
})
export class BackupCell {}
