import { Cell } from '@cellwork/net';
import { PruneService } from './prune.service.js';
import { PurgeService } from './purge.service.js';
import { ForgetService } from './run.service.js';

@Cell({ listen: { Run: ForgetService, Prune: PruneService, Purge: PurgeService } })
export class ForgetCell {}
