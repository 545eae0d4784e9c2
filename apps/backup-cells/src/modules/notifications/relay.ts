import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '@cellwork/di';
import { IRQ } from '@cellwork/net';
import type { Outbox, OutboxMessage } from '@cellwork/typeorm';
import { messageOf } from '../errors/failure.js';
import { waitForLock } from '../state/file-lock.js';
import type { Notification } from './notification.js';
import {
  headsOf,
  isSoon,
  shouldRelease,
  notificationOf,
  heldMs,
  queuedOf,
  SendNotification,
} from './queue.js';
import type { QueuedNotification } from './queued.js';

const closingMs = 10_000;
const pollMs = 100;
const everything = { limit: 1_000_000 };

/** Delivers the outbox. Each destination has its own queue, so one that hangs holds up no other. */
export class Relay {
  readonly #closed = new AbortController();
  /** Each chooses destinations to try now, although their backoff has not ended. */
  readonly #skipBackoff: ((name: string) => boolean)[] = [];
  #running = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #isBusy = false;

  constructor(
    private readonly outbox: Outbox,
    private readonly lockPath: string,
    private readonly logger: Logger,
    private readonly closeOutbox: () => Promise<void>,
  ) {}

  async post(notification: Notification): Promise<void> {
    await this.#hold(notification);
    this.wake((name) => name === notification.name);
  }

  /** Delivers, in the background, what is due, and all that waits for the chosen destinations. */
  wake(skipBackoff?: (name: string) => boolean): void {
    if (skipBackoff) this.#skipBackoff.push(skipBackoff);
    this.#running = this.#running.then(() => this.#advance()).catch(this.#logError);
  }

  async list(): Promise<QueuedNotification[]> {
    return (await this.outbox.list(everything)).map(queuedOf);
  }

  /** Queues the dead letters again, and tries every destination. */
  async retry(signal: AbortSignal): Promise<void> {
    for (const message of await this.outbox.list({ ...everything, state: 'dead' })) {
      await this.#hold(notificationOf(message));
      await this.outbox.discard(message.id);
    }
    this.wake(() => true);
    await this.#idle(signal);
  }

  async discard(id: string): Promise<void> {
    await this.outbox.discard(id);
  }

  /** Goes on delivering for a short while. What is left waits for the next process. */
  async close(): Promise<void> {
    await this.#idle(AbortSignal.timeout(closingMs));

    this.#closed.abort();
    clearTimeout(this.#timer);
    await this.#running;
    await this.closeOutbox();
  }

  #hold(notification: Notification): Promise<string> {
    return this.outbox.enqueue(new IRQ({ to: SendNotification.name }, notification), {
      delay: heldMs,
    });
  }

  /** Waits until no delivery is under way or about to be. */
  async #idle(signal: AbortSignal): Promise<void> {
    for (await this.#running; this.#isBusy && !signal.aborted; await this.#running) await sleep(20);
  }

  async #advance(): Promise<void> {
    const { signal } = this.#closed;
    clearTimeout(this.#timer);
    if (signal.aborted) return;
    const skipBackoff = this.#skipBackoff.splice(0);
    // Two processes that both released one notification would both send it.
    const lock = await waitForLock(this.lockPath, AbortSignal.timeout(closingMs));
    let heads: OutboxMessage[];
    try {
      heads = headsOf(await this.outbox.list({ ...everything, state: 'pending' }));
      for (const head of heads) {
        const isChosen = skipBackoff.some((chooses) => chooses(notificationOf(head).name));
        if (!shouldRelease(head, isChosen, Date.now())) continue;
        await this.outbox.retry(head.id);
        head.dueAt = new Date();
      }
    } finally {
      lock.release();
    }
    const wait = Math.min(...heads.map(({ dueAt }) => dueAt.getTime())) - Date.now();
    this.#isBusy = isSoon(wait);
    if (wait <= 0) void this.outbox.flush().then(() => this.wake(), this.#logError);
    if (heads.length === 0 || signal.aborted) return;
    this.#timer = setTimeout(
      () => this.wake(),
      this.#isBusy ? pollMs : Math.min(wait, 3_600_000),
    ).unref();
  }

  readonly #logError = (error: unknown): void => {
    if (this.#closed.signal.aborted) return;
    this.#isBusy = false;
    this.logger.error(`The notifications' outbox cannot be used: ${messageOf(error)}`);
  };
}
