import { Cell } from '@cellwork/net';
import { Exposition } from './exposition.js';
import { Get, WriteTextFile } from './services.js';

@Cell({ providers: [Exposition], listen: { Get }, listeners: [WriteTextFile] })
export class MetricsCell {}
