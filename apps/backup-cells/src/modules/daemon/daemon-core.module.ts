import { Module } from '@cellwork/di';
import { ConfigModule } from '../config/config.module.js';
import { StateModule } from '../state/state.module.js';
import { Clock } from './clock.js';
import { Generations } from './generations.js';
import { StateStore } from './state-store.js';

/**
 * What the providers that outlive a reload share. Its `Config` is the one of the daemon's start,
 * and is right only for the keys that a reload cannot change; `Generations` has the current one.
 */
@Module({
  // They stop in reverse, so the lock is held until the last cell has closed.
  providers: [StateStore, Generations, Clock],
  exports: [ConfigModule, StateModule, StateStore, Generations, Clock],
})
export class DaemonCoreModule {}
