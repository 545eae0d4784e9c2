import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { NodeDiscovery } from './discovery.js';
import { Describe, Remove, Status } from './services.js';

/** Judges all the machines that share a log or a NATS server. Its root provides `FleetLink`. */
@Cell({
  imports: [ConfigModule, StateModule],
  providers: [NodeDiscovery],
  listen: [Status, Describe, Remove],
})
export class FleetCell {}
