import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { RaiseDigest } from './digest.js';
import { Get } from './get.js';

/** Judges this machine's plans by their audit records. It opens no repository. */
@Cell({
  imports: [ConfigModule, StateModule],
  listen: [Get],
  listeners: [RaiseDigest],
})
export class StatusCell {}
