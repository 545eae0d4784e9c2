import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Msg, NatsConnection, PublishOptions, Subscription } from '@nats-io/transport-node';
import type { Server } from './servers.js';

// A ping after so many bytes shows that a slow connection still moves, and frees them from the
// count.
const PING_AFTER_BYTES = 256 * 1024;
// What the client and the socket hold for a message, beside its data.
const MESSAGE_OVERHEAD = 100;

export interface Interest {
  readonly subject: string;
  readonly queue?: string | undefined;
  /** The node can be called without it. */
  readonly optional?: boolean;
  /** What a refusal means, for the log. */
  readonly ifRefused?: string;
  /** Not tried until the broker has allowed this other one. */
  readonly after?: Interest | undefined;
  readonly receive: (message: Msg) => void;
}

interface Subscribed {
  readonly subscription: Subscription;
  state: 'sent' | 'confirmed' | 'refused';
}

/** One connection to one server: its subscriptions, and how much the server is known to have read. */
export class Session {
  readonly client: NatsConnection;
  readonly server: Server;
  readonly openedAt = performance.now();
  /** When the last ping that has its answer was sent. All that came before then has been read. */
  confirmedAt = performance.now();
  /** Checks in a row at which the server had sent nothing. */
  missed = 0;
  /** The names of the events that the server is not yet known to have read. */
  readonly unconfirmedEvents: string[] = [];
  readonly #ending: AbortController;
  readonly #subscribed = new Map<Interest, Subscribed>();
  readonly #pings = new Set<(answered: boolean) => void>();
  #sentBytes = 0;
  #pingedBytes = 0;
  #confirmedBytes = 0;
  #confirmedEvents = 0;
  #receivedBytes = 0;

  constructor(client: NatsConnection, server: Server, ending: AbortController) {
    this.client = client;
    this.server = server;
    this.#ending = ending;
  }

  get unconfirmedBytes(): number {
    return this.#sentBytes - this.#confirmedBytes;
  }

  get ended(): boolean {
    return this.#ending.signal.aborted;
  }

  publish(subject: string, data: Uint8Array, options?: PublishOptions): void {
    this.client.publish(subject, data, options);
    this.#sentBytes += data.length + MESSAGE_OVERHEAD;
    if (this.#sentBytes - this.#pingedBytes > PING_AFTER_BYTES) void this.ping();
  }

  /** True once the server has read all that was sent; false if the session ends first. */
  ping(): Promise<boolean> {
    if (this.ended) return Promise.resolve(false);
    const sentAt = performance.now();
    const events = this.#confirmedEvents + this.unconfirmedEvents.length;
    const bytes = (this.#pingedBytes = this.#sentBytes);
    return new Promise((resolve) => {
      const confirm = (): void => {
        this.confirmedAt = sentAt;
        this.#confirmedBytes = bytes;
        this.unconfirmedEvents.splice(0, events - this.#confirmedEvents);
        this.#confirmedEvents = events;
        this.missed = 0;
        this.#pings.delete(resolve);
        resolve(true);
      };
      // The client leaves its pings unsettled when it closes.
      this.#pings.add(resolve);
      this.client.flush().then(confirm, () => resolve(false));
    });
  }

  /**
   * Counts checks, not time, so that a stall of this process does not make the server look dead.
   */
  check(): void {
    const { inBytes } = this.client.stats();
    this.missed = inBytes === this.#receivedBytes ? this.missed + 1 : 0;
    this.#receivedBytes = inBytes;
    void this.ping();
  }

  stateOf(interest: Interest): Subscribed['state'] | undefined {
    return this.#subscribed.get(interest)?.state;
  }

  /** Resolves once the server has allowed or refused each. */
  async subscribe(
    interests: readonly Interest[],
    receive: (interest: Interest, message: Msg) => void,
  ): Promise<void> {
    if (this.ended || this.client.isClosed()) return;
    const sent = interests.map((interest) => {
      const { subject, queue } = interest;
      this.#subscribed.get(interest)?.subscription.unsubscribe();
      const subscription = this.client.subscribe(subject, {
        queue,
        // The status stream reports the error.
        callback: (error, message) => void (error || receive(interest, message)),
      });
      const subscribed: Subscribed = { subscription, state: 'sent' };
      this.#subscribed.set(interest, subscribed);
      return subscribed;
    });
    if (!(await this.ping())) return;
    // A refusal precedes the ping's answer, but takes longer through the client.
    await nextTurn();
    for (const subscribed of sent) if (subscribed.state === 'sent') subscribed.state = 'confirmed';
  }

  /** Takes note that the server refuses a subject. Gives the interests in it. */
  refuse(subject: string): Interest[] {
    const refused = [...this.#subscribed].filter(([interest]) => interest.subject === subject);
    for (const [, subscribed] of refused) subscribed.state = 'refused';
    return refused.map(([interest]) => interest);
  }

  /** Takes what the server has already sent, and then no more. */
  async unsubscribe(interests: Iterable<Interest>): Promise<void> {
    for (const interest of interests) {
      this.#subscribed
        .get(interest)
        ?.subscription.drain()
        .catch(() => {});
      this.#subscribed.delete(interest);
    }
    await this.ping();
  }

  /** Waits for nothing: the server may be frozen. */
  end(): void {
    this.client.close().catch(() => {});
    this.#ending.abort();
    for (const resolve of this.#pings) resolve(false);
    this.#pings.clear();
  }
}
