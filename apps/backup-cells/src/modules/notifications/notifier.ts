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
import type { Notification } from './notification.js';
import type { Relay } from './relay.js';

const firstPollMs = 5000;
const pollEveryMs = 60_000;

/**
 * Queues notifications. The outbox is opened only when there is one to send, or another process has
 * left some, so a config without `notices` pays nothing for it.
 */
@Injectable()
export class Notifier implements OnApplicationBootstrap, OnModuleDestroy {
  readonly #path: string;
  #relay: Promise<Relay> | undefined;
  #resumed: Promise<void> | undefined;
  #poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly config: Config,
    private readonly logger: Logger,
  ) {
    this.#path = join(config.stateDir, 'notices.db');
  }

  /** In a process that lives on, such as the daemon, this finds what others have left behind. */
  onApplicationBootstrap(): void {
    const poll = () => {
      this.#resume(false);
      this.#poll = setTimeout(poll, pollEveryMs).unref();
    };
    if (this.#isUsed()) this.#poll = setTimeout(poll, firstPollMs).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearTimeout(this.#poll);
    await this.#resumed;
    await (await this.#relay?.catch(() => undefined))?.close();
  }

  /** Called at each run's start: retries what is undelivered, in the background. */
  catchUp(): void {
    if (this.#isUsed()) this.#resume(true);
  }

  /** Answers once the notification is on disk. Delivery goes on in the background. */
  async post(notification: Notification): Promise<string> {
    try {
      await (await this.#open()).post(notification);
      return `Queued for ${notification.name}.`;
    } catch (error) {
      // The outbox fails on a full disk, which is just when the user needs to be told.
      this.logger.error(messageOf(error));
      const fault = await this.sendAtOnce(notification);
      if (fault) throw new Error(`it cannot be queued, and ${fault}`);
      return `Sent to ${notification.name} at once, as it could not be queued.`;
    }
  }

  /** One direct attempt, without the outbox. Gives why it failed. */
  async sendAtOnce(notification: Notification): Promise<string | undefined> {
    const { sendNotification } = await import('./send.js');
    const { settings, secrets } = this.config;
    const how = { id: randomUUID(), secrets };
    return (
      await sendNotification(settings.notices[notification.name]!.destination, notification, how)
    )?.message;
  }

  /** The outbox, unless no notification was ever queued. */
  async stored(): Promise<Relay | undefined> {
    return this.#relay || existsSync(this.#path) ? this.#open() : undefined;
  }

  #isUsed(): boolean {
    return Object.keys(this.config.settings.notices).length > 0;
  }

  #resume(skipBackoff: boolean): void {
    this.#resumed = this.stored().then(
      (relay) => relay?.wake(() => skipBackoff),
      (error: unknown) => this.logger.error(messageOf(error)),
    );
  }

  #open(): Promise<Relay> {
    return (this.#relay ??= import('./outbox.js')
      .then(({ openOutbox }) => openOutbox(this.#path, this.config, this.logger))
      .catch((cause: unknown) => {
        this.#relay = undefined;
        const why = messageOf(Object(cause).cause ?? cause);
        throw new Failure('failed', `The outbox ${this.#path} cannot be opened: ${why}`, { cause });
      }));
  }
}
