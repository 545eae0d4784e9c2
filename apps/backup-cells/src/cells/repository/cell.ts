import { Cell } from '@cellwork/net';
import { ExistsService, InitService, UnlockService } from './services.js';

@Cell({ listen: { Init: InitService, Exists: ExistsService, Unlock: UnlockService } })
export class RepositoryCell {}
