import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { AdoptService } from './adopt.service.js';
import { Catalogue } from './catalogue.js';
import { DiffService } from './diff.service.js';
import { FilesService } from './files.service.js';
import { FindService } from './find.service.js';
import { ListService } from './list.service.js';
import { StatsService } from './stats.service.js';

/** Serves `ListSnapshots`, and searches, compares and adopts snapshots. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule, ResticModule],
  providers: [Catalogue],
  listen: [ListService, FilesService, FindService, DiffService, StatsService, AdoptService],
})
export class SnapshotsCell {}
