import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { Download } from './download-services.js';
import { Readers } from './readers.js';
import { Diff, Freed, List, Search, Series, Space, SpaceMaps, Versions } from './view-services.js';

/** Reads repositories, and never writes to one. It gives decrypted files to whoever can call it. */
@Cell({
  imports: [ConfigModule, LoggingModule, ResticModule],
  providers: [Readers, SpaceMaps],
  listen: [Series, List, Search, Versions, Diff, Space, Freed, Download],
})
export class BrowseCell {}
