import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '@cellwork/di';
import { IRQ } from '@cellwork/net';
import type { Outbox, OutboxMessage } from '@cellwork/typeorm';
import { messageOf } from '../errors/failure.js';
import { waitForLock } from '../state/file-lock.js';
import type { Notice } from './notification.js';
import {
  headsOf,
  isSoon,
  needsPush,
  noticeOf,
  parkedMs,
  queuedNoticeOf,
  SendNotice,
} from './queue.js';
import type { QueuedNotice } from './queued.js';

const closingMs = 10_000;
const watchMs = 100;
const everything = { limit: 1_000_000 };

/** Moves each destination's line forward. The lines are independent, so one that hangs holds up no other. */
export class Courier {
  readonly #closed = new AbortController();
  /** Destinations to try now, although they were down a moment ago. */
  readonly #hopes: ((name: string) => boolean)[] = [];
  #turn = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #isBusy = false;

  constructor(
    private readonly outbox: Outbox,
    private readonly lockPath: string,
    private readonly logger: Logger,
    private readonly closeOutbox: () => Promise<void>,
  ) {}

  async post(notice: Notice): Promise<void> {
    await this.#park(notice);
    this.wake((name) => name === notice.name);
  }

  /** Delivers, in the background, what is due and what waits for the destinations of `hope`. */
  wake(hope?: (name: string) => boolean): void {
    if (hope) this.#hopes.push(hope);
    this.#turn = this.#turn.then(() => this.#advance()).catch(this.#complain);
  }

  async list(): Promise<QueuedNotice[]> {
    return (await this.outbox.list(everything)).map(queuedNoticeOf);
  }

  /** Puts those that were set aside back in line, and tries every line. */
  async retry(signal: AbortSignal): Promise<void> {
    for (const message of await this.outbox.list({ ...everything, state: 'dead' })) {
      await this.#park(noticeOf(message));
      await this.outbox.discard(message.id);
    }
    this.wake(() => true);
    await this.#rest(signal);
  }

  async discard(id: string): Promise<void> {
    await this.outbox.discard(id);
  }

  /** Goes on delivering for a short while. What is left waits for the next process. */
  async close(): Promise<void> {
    await this.#rest(AbortSignal.timeout(closingMs));

    this.#closed.abort();
    clearTimeout(this.#timer);
    await this.#turn;
    await this.closeOutbox();
  }

  #park(notice: Notice): Promise<string> {
    return this.outbox.enqueue(new IRQ({ to: SendNotice.name }, notice), { delay: parkedMs });
  }

  /** Waits until no delivery is under way or about to be. */
  async #rest(signal: AbortSignal): Promise<void> {
    for (await this.#turn; this.#isBusy && !signal.aborted; await this.#turn) await sleep(20);
  }

  async #advance(): Promise<void> {
    const { signal } = this.#closed;
    clearTimeout(this.#timer);
    if (signal.aborted) return;
    const hopes = this.#hopes.splice(0);
    // Two processes that both pushed one notice would both send it.
    const lock = await waitForLock(this.lockPath, AbortSignal.timeout(closingMs));
    let heads: OutboxMessage[];
    try {
      heads = headsOf(await this.outbox.list({ ...everything, state: 'pending' }));
      for (const head of heads) {
        if (
          !needsPush(
            head,
            hopes.some((hope) => hope(noticeOf(head).name)),
            Date.now(),
          )
        )
          continue;
        await this.outbox.retry(head.id);
        head.dueAt = new Date();
      }
    } finally {
      lock.release();
    }
    const wait = Math.min(...heads.map(({ dueAt }) => dueAt.getTime())) - Date.now();
    this.#isBusy = isSoon(wait);
    if (wait <= 0) void this.outbox.flush().then(() => this.wake(), this.#complain);
    if (heads.length === 0 || signal.aborted) return;
    this.#timer = setTimeout(
      () => this.wake(),
      this.#isBusy ? watchMs : Math.min(wait, 3_600_000),
    ).unref();
  }

  readonly #complain = (error: unknown): void => {
    if (this.#closed.signal.aborted) return;
    this.#isBusy = false;
    this.logger.error(`The notices' outbox cannot be used: ${messageOf(error)}`);
  };
}
