import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { RunsModule } from '../../modules/runs/runs.module.js';
import { Download } from './download-services.js';
import { NextForget, Plan } from './plan-services.js';
import { Readers } from './readers.js';
import { restoreJobsProvider } from './restore/jobs.js';
import {
  CancelRestoreService,
  ListRestoresService,
  RestoreService,
  StartRestoreService,
} from './restore/services.js';
import { Select, Selections } from './selection/selections.js';
import {
  Diff,
  FolderSizes,
  Freed,
  List,
  Search,
  Series,
  SnapshotSizes,
  Space,
  SpaceMaps,
  Versions,
} from './view-services.js';

/**
 * Reads repositories, and never writes to one. It gives decrypted files to whoever can call it, and
 * restores them into the folders of `daemon.restore_to`.
 */
@Cell({
  imports: [ConfigModule, LoggingModule, ResticModule, RunsModule],
  providers: [Readers, SpaceMaps, Selections, restoreJobsProvider],
  listen: [
    Series,
    List,
    Search,
    Versions,
    Diff,
    Space,
    Freed,
    FolderSizes,
    SnapshotSizes,
    Plan,
    NextForget,
    Select,
    Download,
    StartRestoreService,
    RestoreService,
    ListRestoresService,
    CancelRestoreService,
  ],
})
export class BrowseCell {}
