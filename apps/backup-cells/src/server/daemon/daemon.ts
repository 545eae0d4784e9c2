import { createHash } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import type { Application, Logger } from '@cellwork/di';
import { Network } from '@cellwork/net';
import { bootCells, standardCells } from '../../app.module.js';
import { joinRecord } from '../../cells/fleet/membership.js';
import { FindPeers } from '../../cells/fleet/peers.js';
import { Desk } from '../../cells/schedule/desk.js';
import { Jobs } from '../../cells/schedule/job-queue.js';
import { Scheduler } from '../../cells/schedule/scheduler.js';
import { systemClock, type Clock } from '../../cells/schedule/timetable/clock.js';
import { scheduleErrors } from '../../cells/schedule/timetable/inspect.js';
import { createWorker } from '../../cells/schedule/worker.js';
import { raiseDigest } from '../../cells/status/digest.js';
import { Alarm } from '../../cells/status/overdue-alarm.js';
import type { Config } from '../../modules/config/config.js';
import { outlineOf } from '../../modules/config/outline.js';
import { entriesOf } from '../../modules/config/schedules.js';
import { failureOf } from '../../modules/errors/failure-reply.js';
import { Failure } from '../../modules/errors/failure.js';
import { createLogger } from '../../modules/logging/logger.js';
import { FinishRun } from '../../modules/runs/audit.contract.js';
import { announce, claimState } from '../../modules/state/daemon-presence.js';
import { openNotebook, type Notebook } from '../../modules/state/daemon-state-store.js';
import { Host } from '../../modules/state/host.js';
import type { Listening } from '../web/server.js';
import { loadToken } from '../web/token.js';
import { createSite, listenAt } from './http.js';

/** All that is made from one reading of the config. */
interface Generation {
  config: Config;
  logger: Logger;
  app: Application;
  network: Network;
  host: string;
  token: string;
  site: RequestListener;
}

/** A running daemon. Its queue, its memory and its sockets last; a reload replaces its cells. */
export class Daemon {
  readonly logger: Logger = {
    critical: (...line) => this.#logger.critical(...line),
    error: (...line) => this.#logger.error(...line),
    warn: (...line) => this.#logger.warn(...line),
    info: (...line) => this.#logger.info(...line),
    debug: (...line) => this.#logger.debug(...line),
  };
  #logger: Logger;
  #current!: Generation;
  #notebook!: Notebook;
  #jobs!: Jobs;
  #scheduler!: Scheduler;
  #alarm!: Alarm;
  #server!: Listening;
  #link: Application | undefined;
  /** Reloads and the stop take turns. */
  #turn = Promise.resolve();
  readonly #chores = new Set<Promise<unknown>>();
  readonly #cleanUps: (() => unknown)[] = [];
  #isStopping = false;
  #isConfigCurrent = true;

  private constructor(
    config: Config,
    private readonly clock: Clock,
  ) {
    this.#logger = createLogger(config);
  }

  static async start(config: Config, clock = systemClock): Promise<Daemon> {
    const daemon = new Daemon(config, clock);
    try {
      await daemon.#start(config);
      return daemon;
    } catch (error) {
      await daemon.#cleanUp();
      throw error;
    }
  }

  get url(): string {
    return this.#server.url;
  }

  get token(): string {
    return this.#current.token;
  }

  /** Never rejects: a config that cannot be used is logged, and the old one stays in force. */
  reload(load: () => Promise<Config>): Promise<void> {
    return (this.#turn = this.#turn.then(async () => {
      if (this.#isStopping) return;
      const old = this.#current;
      let next: Generation;
      try {
        const config = await load();
        assertReloadable(old.config, config);
        next = await this.#boot(config);
      } catch (error) {
        this.#isConfigCurrent = false;
        const { message } = failureOf(error);
        return this.logger.error(`The config was not reloaded; the old one stays. ${message}`);
      }
      const unfinished = [this.#jobs.running(), this.#alarm.stop(), ...this.#chores];
      this.#adopt(next);
      this.#track(Promise.all(unfinished).then(() => old.app.close()));
      await this.#register(old.config).catch((error: unknown) => this.#complain(error));
      this.logger.info('The config was reloaded.');
    }));
  }

  /** Gives running jobs `daemon.drain` to end, and then interrupts them. */
  stop(): Promise<void> {
    if (this.#isStopping) return this.#turn;
    this.#isStopping = true;
    this.#scheduler.stop();
    const drained = this.#jobs.close();
    const stopWaiting = this.clock.after(this.#current.config.settings.daemon.drain, () =>
      this.interrupt(),
    );
    this.logger.info('Stopping.');
    return (this.#turn = this.#turn.then(async () => {
      await drained;
      stopWaiting();
      await this.#cleanUp();
    }));
  }

  /** Ends running jobs now. They still remove their locks and run their end hooks. */
  interrupt(): void {
    this.#jobs.interrupt();
  }

  async #start(config: Config): Promise<void> {
    const { clock, logger } = this;
    this.#cleanUps.push(await claimState(config.stateDir));
    this.#notebook = await openNotebook(config.stateDir, logger);
    const first = (this.#current = await this.#boot(config));
    this.#cleanUps.push(() => this.#current.app.close());
    this.#jobs = new Jobs(createWorker(config, first.network), clock, logger);
    this.#scheduler = new Scheduler(this.#jobs, this.#notebook, clock, logger);
    this.#alarm = new Alarm(this.#jobs, this.#notebook, clock, logger);
    this.#server = await listenAt(config.settings.daemon.listen, (request, response) =>
      this.#current.site(request, response),
    );
    this.#cleanUps.push(async () => {
      // While these end, whoever follows a job is sent its result.
      await Promise.all([this.#alarm.stop(), this.#notebook.save(), this.#link?.close()]);
      await this.#server.close();
      await Promise.all(this.#chores);
    });
    await this.#register();
    this.#adopt(first);
  }

  async #boot(config: Config): Promise<Generation> {
    const errors = await scheduleErrors(config);
    if (errors.length > 0) throw new Failure('config', errors.join('\n'));
    const token = await loadToken(config);
    const logger = createLogger(config);
    const desk: Desk = {
      due: () => this.#scheduler.due(),
      list: () => this.#jobs.list(),
      start: (order) => this.#jobs.add(order, 'request').job,
      follow: (...args) => this.#jobs.follow(...args),
      cancel: (id) => this.#jobs.cancel(id),
    };
    const peers = () => this.#link?.get(Network);
    const app = await bootCells(config, logger, {
      cells: [...standardCells, 'Browse', 'Schedule', 'Fleet'],
      providers: [
        { token: Desk, useValue: desk },
        { token: FindPeers, useValue: peers },
      ],
      // After a reload, the old cells see a download or a follower through to the end.
      network: { ambient: false, shutdown: { drain: Infinity, grace: Infinity } },
    });
    const network = app.get(Network);
    const site = createSite({
      network,
      config,
      logger,
      token,
      isStopping: () => this.#isStopping,
      vitals: () => ({
        due: desk.due(),
        jobs: desk.list(),
        isConfigCurrent: this.#isConfigCurrent,
        isConnected: peers()?.connected,
      }),
    });
    return { config, logger, app, network, host: app.get(Host).name, token, site };
  }

  #adopt(generation: Generation): void {
    const { config, logger, network, host } = (this.#current = generation);
    this.#logger = logger;
    this.#isConfigCurrent = true;
    this.#jobs.use(createWorker(config, network));
    this.#scheduler.use({
      entries: entriesOf(config, host),
      retry: config.settings.daemon.retry,
      digest: (since) => this.#track(raiseDigest(network, since)),
    });
    this.#alarm.use(config, network);
  }

  /** Tells this machine's commands, the log and the fleet of the config that is in force. */
  async #register(earlier?: Config): Promise<void> {
    const { config, network, host, token } = this.#current;
    const { fleet, audit, daemon } = config.settings;
    const isEverywhere = /^(0\.0\.0\.0|::)$/.test(daemon.listen?.host ?? '');
    const url = isEverywhere ? this.url.replace(/\/\/.*:/, '//127.0.0.1:') : this.url;
    await announce(config.stateDir, url, token);

    if (!isDeepStrictEqual(fleet, earlier?.settings.fleet)) {
      await this.#link?.close();
      this.#link = undefined;
    }
    if (!fleet) return;
    const { openLink } = await import('../../cells/fleet/link.js');
    const cells = () => this.#current.network;
    this.#link ??= await openLink({ fleet, node: host, logger: this.logger, cells });

    const outline = outlineOf(config, host);
    const joined = createHash('sha256')
      .update(JSON.stringify([host, audit.url?.replace(/^.*@/, ''), outline]))
      .digest('hex');
    // Each start is logged, since the node may have been removed from the fleet while it was down.
    if (earlier && this.#notebook.memory.joined === joined) return;
    await network.call(FinishRun, joinRecord(host, outline));
    this.#notebook.memory.joined = joined;
    await this.#notebook.save();
  }

  /** Work that nobody waits for but the stop. */
  #track(work: Promise<unknown>): Promise<void> {
    const chore: Promise<void> = work
      .catch((error: unknown) => this.#complain(error))
      .then(() => void this.#chores.delete(chore));
    this.#chores.add(chore);
    return chore;
  }

  #complain(error: unknown): void {
    this.logger.error(failureOf(error).message);
  }

  async #cleanUp(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) await cleanUp();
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
