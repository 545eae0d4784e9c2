import { Cell } from '@cellwork/net';
import { AdoptService } from './adopt.service.js';
import { Catalogue } from './catalogue.js';
import { DiffService } from './diff.service.js';
import { FilesService } from './files.service.js';
import { FindService } from './find.service.js';
import { ListService } from './list.service.js';
import { StatsService } from './stats.service.js';

@Cell({
  providers: [Catalogue],
  listen: {
    List: ListService,
    Files: FilesService,
    Find: FindService,
    Diff: DiffService,
    Stats: StatsService,
    Adopt: AdoptService,
  },
})
export class SnapshotsCell {}
