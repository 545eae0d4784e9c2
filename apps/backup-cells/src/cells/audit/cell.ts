import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { AuditStore } from './audit-store.js';
import { Courier } from './courier.js';
import { Delivery } from './delivery.js';
import { Provenance } from './provenance.js';
import { Receipts } from './receipts.js';
import { Calendar, List, Show, Sizes } from './services/history.js';
import { Latest } from './services/latest.js';
import { Migrate, Migrations, Revert } from './services/migrations.js';
import { Finish, Start } from './services/recording.js';
import { Verify } from './services/verify.js';
import { Spool } from './spool.js';

/** The history of runs. A record goes to the spool at once, and the courier takes it to the log. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  providers: [Spool, Receipts, Provenance, AuditStore, Delivery, Courier],
  listen: [Start, Finish, List, Show, Calendar, Sizes, Latest, Verify, Migrations, Migrate, Revert],
})
export class AuditCell {}
