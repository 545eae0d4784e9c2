import { Cell } from '@cellwork/net';
import { Get } from './get.js';

@Cell({ listen: { Get } })
export class StatusCell {}
