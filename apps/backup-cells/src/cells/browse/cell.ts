import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { ResticModule } from '../../modules/restic/restic.module.js';
import { Download, End, Pull } from './download-services.js';
import { Readers } from './readers.js';
import { Transfers } from './transfers.js';
import { Diff, Freed, List, Search, Series, Space, SpaceMaps, Versions } from './view-services.js';

/** Reads repositories, and never writes to one. It gives decrypted files to whoever can call it. */
@Cell({
  imports: [ConfigModule, ResticModule],
  providers: [Readers, Transfers, SpaceMaps],
  listen: [Series, List, Search, Versions, Diff, Space, Freed, Download, Pull, End],
})
export class BrowseCell {}
