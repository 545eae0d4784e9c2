import { Module, provide } from '@cellwork/di';
import { Config } from '../config/config.js';
import { ConfigModule } from '../config/config.module.js';
import { Host, rememberHost } from './host.js';

/** The state folder. `Host` is read from it by an asynchronous factory, which boot waits for. */
@Module({
  imports: [ConfigModule],
  providers: [provide({ token: Host, deps: [Config], useFunc: rememberHost })],
  exports: [Host],
})
export class StateModule {}
