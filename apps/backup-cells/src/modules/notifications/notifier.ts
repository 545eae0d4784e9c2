import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  Injectable,
  Logger,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@cellwork/di';
import { Config } from '../config/config.js';
import { Failure, messageOf } from '../errors/failure.js';
import type { Notice } from './notification.js';
import type { Courier } from './relay.js';

const firstLookMs = 5000;
const lookAgainMs = 60_000;

/**
 * The way to the outbox. It loads and opens that only for a notice to send, or for what another
 * process has left there, so a config with no notices pays nothing for it.
 */
@Injectable()
export class Notices implements OnApplicationBootstrap, OnModuleDestroy {
  readonly #path: string;
  #courier: Promise<Courier> | undefined;
  #resumed: Promise<void> | undefined;
  #watch: NodeJS.Timeout | undefined;

  constructor(
    private readonly config: Config,
    private readonly logger: Logger,
  ) {
    this.#path = join(config.stateDir, 'notices.db');
  }

  /** In a process that lives on, such as the daemon, this finds what others have left behind. */
  onApplicationBootstrap(): void {
    const look = () => {
      this.#resume(false);
      this.#watch = setTimeout(look, lookAgainMs).unref();
    };
    if (this.#isUsed()) this.#watch = setTimeout(look, firstLookMs).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearTimeout(this.#watch);
    await this.#resumed;
    await (await this.#courier?.catch(() => undefined))?.close();
  }

  /** Each run is a new chance for the notices that wait. They go out in the background. */
  catchUp(): void {
    if (this.#isUsed()) this.#resume(true);
  }

  /** Answers once the notice is on disk. Delivery goes on in the background. */
  async post(notice: Notice): Promise<string> {
    try {
      await (await this.#open()).post(notice);
      return `Queued for ${notice.name}.`;
    } catch (error) {
      // A full disk is just the kind of thing that a notice has to tell.
      this.logger.error(messageOf(error));
      const fault = await this.sendAtOnce(notice);
      if (fault) throw new Error(`it cannot be queued, and ${fault}`);
      return `Sent to ${notice.name} at once, as it could not be queued.`;
    }
  }

  /** One attempt, past the outbox. Gives why it failed. */
  async sendAtOnce(notice: Notice): Promise<string | undefined> {
    const { sendNotice } = await import('./send.js');
    const { settings, secrets } = this.config;
    const how = { id: randomUUID(), secrets };
    return (await sendNotice(settings.notices[notice.name]!.destination, notice, how))?.message;
  }

  /** The outbox, unless no notice was ever queued. */
  async stored(): Promise<Courier | undefined> {
    return this.#courier || existsSync(this.#path) ? this.#open() : undefined;
  }

  #isUsed(): boolean {
    return Object.keys(this.config.settings.notices).length > 0;
  }

  #resume(hasHope: boolean): void {
    this.#resumed = this.stored().then(
      (courier) => courier?.wake(() => hasHope),
      (error: unknown) => this.logger.error(messageOf(error)),
    );
  }

  #open(): Promise<Courier> {
    return (this.#courier ??= import('./outbox.js')
      .then(({ openOutbox }) => openOutbox(this.#path, this.config, this.logger))
      .catch((cause: unknown) => {
        this.#courier = undefined;
        const why = messageOf(Object(cause).cause ?? cause);
        throw new Failure('failed', `The outbox ${this.#path} cannot be opened: ${why}`, { cause });
      }));
  }
}
