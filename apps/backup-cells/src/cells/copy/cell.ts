import { Cell } from '@cellwork/net';
import { CopyService } from './run.service.js';

@Cell({ listen: { Run: CopyService } })
export class CopyCell {}
