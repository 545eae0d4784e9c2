import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { AuditStore } from './audit-store.js';
import { Checkpoints } from './checkpoints.js';
import { Delivery } from './delivery.js';
import { Flusher } from './flusher.js';
import { Provenance } from './provenance.js';
import { CalendarService, ListService, ShowService, SizesService } from './services/history.js';
import { LatestService } from './services/latest.js';
import { MigrateService, MigrationsService, RevertService } from './services/migrations.js';
import { FinishService, StartService } from './services/recording.js';
import { VerifyService } from './services/verify.js';
import { Spool } from './spool.js';

/**
 * The audit log: the history of every run, in SQLite or PostgreSQL. It answers `ListRuns`.
 *
 * A record is first written to a file (`Spool`), and `Flusher` moves it to the database in the
 * background. So a database that is down never stops a backup, and no record is lost.
 */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  providers: [Spool, Checkpoints, Provenance, AuditStore, Delivery, Flusher],
  listen: [
    StartService,
    FinishService,
    ListService,
    ShowService,
    CalendarService,
    SizesService,
    LatestService,
    VerifyService,
    MigrationsService,
    MigrateService,
    RevertService,
  ],
})
export class AuditCell {}
