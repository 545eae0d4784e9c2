import { Cell } from '@cellwork/net';
import { ConfigModule } from '../../modules/config/config.module.js';
import { LoggingModule } from '../../modules/logging/logging.module.js';
import { StateModule } from '../../modules/state/state.module.js';
import { Exposition } from './exposition.js';
import { Get, RewriteTextFile, WriteTextFile } from './services.js';

/** Prometheus metrics. It rewrites the config's `metrics.file` whenever a run finishes. */
@Cell({
  imports: [ConfigModule, LoggingModule, StateModule],
  providers: [Exposition],
  listen: [Get],
  listeners: [WriteTextFile, RewriteTextFile],
})
export class MetricsCell {}
