import { isDeepStrictEqual } from 'node:util';
import {
  Injectable,
  type BeforeApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@cellwork/di';
import { Network } from '@cellwork/net';
import { bootCells, standardCells } from '../../app.module.js';
import { DaemonRestoreJobs, RestoreJobs } from '../../cells/browse/restore/jobs.js';
import { FleetLink } from '../../cells/fleet/fleet-link.js';
import { JobQueue } from '../../cells/schedule/job-queue.js';
import { Scheduler } from '../../cells/schedule/scheduler.js';
import { scheduleErrors } from '../../cells/schedule/timetable/inspect.js';
import { Config } from '../../modules/config/config.js';
import { Generations, type Generation } from '../../modules/daemon/generations.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { createLogger } from '../../modules/logging/logger.js';
import { ReloadableLogger } from '../../modules/logging/reloadable-logger.js';
import { daemonToken } from '../web/token.js';
import { withWeb } from '../web/web.module.js';
import { DaemonCell, DaemonStatus } from './daemon.cell.js';

/** Boots the cells from the config: at the start, and anew at each reload. */
@Injectable()
export class Reloader implements OnModuleInit, BeforeApplicationShutdown, OnModuleDestroy {
  #reloaded = Promise.resolve();
  readonly #restores = new RestoreJobs();

  constructor(
    private readonly config: Config,
    private readonly generations: Generations,
    private readonly status: DaemonStatus,
    private readonly jobs: JobQueue,
    private readonly scheduler: Scheduler,
    private readonly link: FleetLink,
    private readonly logger: ReloadableLogger,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.generations.replace(await this.#boot(this.config));
  }

  beforeApplicationShutdown(): void {
    this.status.isStopping = true;
    this.#restores.interrupt();
  }

  /** A reload under way is awaited only now, so that it does not keep the job queue open. */
  onModuleDestroy(): Promise<void> {
    return this.#reloaded;
  }

  /** Never rejects: a config that cannot be used is logged, and the old one stays in force. */
  reload(load: () => Promise<Config>): Promise<void> {
    return (this.#reloaded = this.#reloaded.then(async () => {
      if (this.status.isStopping) return;
      try {
        const config = await load();
        assertReloadable(this.config, config);
        await this.generations.replace(await this.#boot(config));
        this.status.isConfigCurrent = true;
        this.logger.info('The config was reloaded.');
      } catch (error) {
        this.status.isConfigCurrent = false;
        const { message } = failureOf(error);
        this.logger.error(`The config was not reloaded; the old one stays. ${message}`);
      }
    }));
  }

  async #boot(config: Config): Promise<Generation> {
    const errors = await scheduleErrors(config);
    if (errors.length > 0) throw new Failure('config', errors.join('\n'));
    const { allowed_hosts, listen } = config.settings.daemon;
    const allowedHosts = [...allowed_hosts, ...(listen ? [listen.host] : [])];
    const web = { token: await daemonToken(config), allowedHosts, isDaemon: true };
    const logger = createLogger(config);
    const options = withWeb(config, web, {
      cells: [...standardCells, 'Browse', 'Schedule', 'Fleet'],
      // Lent as values, so the cells neither start nor stop them.
      providers: [
        { token: DaemonStatus, useValue: this.status },
        { token: JobQueue, useValue: this.jobs },
        { token: Scheduler, useValue: this.scheduler },
        { token: FleetLink, useValue: this.link },
        { token: DaemonRestoreJobs, useValue: this.#restores },
      ],
      network: {
        cells: [{ name: 'Daemon', driver: DaemonCell }],
        ambient: false,
        // After a reload, the old cells see a download or a follower through to the end.
        shutdown: { drain: Infinity, grace: Infinity },
      },
    });
    const app = await bootCells(config, logger, options);
    this.logger.target = logger;
    return { config, app, cells: app.get(Network) };
  }
}

function assertReloadable(old: Config, next: Config): void {
  const fixed = ({ stateDir, settings }: Config) => ({
    state_dir: stateDir,
    host: settings.host,
    'daemon.listen': settings.daemon.listen,
  });
  const before: Record<string, unknown> = fixed(old);
  for (const [key, value] of Object.entries(fixed(next))) {
    if (isDeepStrictEqual(value, before[key])) continue;
    throw new Failure('config', `A change of ${key} needs a restart.`);
  }
}
