import { Cell } from '@cellwork/net';
import { BackupService } from './run.service.js';

@Cell({ listen: { Run: BackupService } })
export class BackupCell {}
