import { createApplication, Module, type Application, type Provider } from '@cellwork/di';
import { throwCause } from '../../app.module.js';
import { FleetLink } from '../../cells/fleet/fleet-link.js';
import { JobQueue } from '../../cells/schedule/job-queue.js';
import { Scheduler } from '../../cells/schedule/scheduler.js';
import { OverdueAlarm } from '../../cells/status/overdue-alarm.js';
import type { Config } from '../../modules/config/config.js';
import { ConfigModule } from '../../modules/config/config.module.js';
import { DaemonCoreModule } from '../../modules/daemon/daemon-core.module.js';
import { createLogger } from '../../modules/logging/logger.js';
import { ReloadableLogger } from '../../modules/logging/reloadable-logger.js';
import { DaemonStatus } from './daemon.cell.js';
import { MemoryTrimmer } from './memory.js';
import { Reloader } from './reloader.js';
import { WebServer } from './web-server.js';

/**
 * The daemon: all that must outlive a reload. The cells are an application of their own, which the
 * Reloader boots from each config, first in `onModuleInit`. The rest then start in this order, in
 * `onApplicationBootstrap`, so no job is due before the port is taken. At the stop, the queue drains
 * in `beforeApplicationShutdown`, so a follower has its result before the server is destroyed.
 */
@Module({
  imports: [DaemonCoreModule],
  providers: [
    DaemonStatus,
    JobQueue,
    WebServer,
    FleetLink,
    Scheduler,
    OverdueAlarm,
    MemoryTrimmer,
    Reloader,
  ],
})
class DaemonModule {}

export function startDaemon(config: Config, overrides: Provider[] = []): Promise<Application> {
  const logger = new ReloadableLogger(createLogger(config));
  return createApplication(DaemonModule, {
    globalModules: [ConfigModule.forRoot(config)],
    globalProviders: [{ token: ReloadableLogger, useValue: logger }],
    logger,
    overrides,
    // Draining the jobs takes as long as `daemon.drain` allows.
    slowHookMs: Infinity,
  }).catch(throwCause);
}
