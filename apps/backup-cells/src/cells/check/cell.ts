import { Cell } from '@cellwork/net';
import { DrillService } from './drill.service.js';
import { CheckService } from './run.service.js';

@Cell({ listen: { Run: CheckService, Drill: DrillService } })
export class CheckCell {}
