import { Logger, Module, provide } from '@cellwork/di';
import { Config } from '../config/config.js';
import { ConfigModule } from '../config/config.module.js';
import { Host, openState } from './host.js';

/** The state folder. `Host` is read from it by an asynchronous factory, which boot waits for. */
@Module({
  imports: [ConfigModule],
  providers: [provide({ token: Host, deps: [Config, Logger], useFunc: openState })],
  exports: [Host],
})
export class StateModule {}
