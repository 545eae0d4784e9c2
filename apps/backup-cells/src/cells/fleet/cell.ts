import { Cell } from '@cellwork/net';
import { Census } from './census.js';
import { Describe, Remove, Status } from './services.js';

/** Judges all the machines that share a log or a NATS server. It needs `FindPeers` provided. */
@Cell({ providers: [Census], listen: { Status, Describe, Remove } })
export class FleetCell {}
