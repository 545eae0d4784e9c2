import { Cell } from '@cellwork/net';
import { InitService } from './init.service.js';
import { ExistsService, UnlockService } from './services.js';

@Cell({ listen: { Init: InitService, Exists: ExistsService, Unlock: UnlockService } })
export class RepositoryCell {}
