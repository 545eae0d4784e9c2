import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '@cellwork/di';
import {
  connect,
  type Msg,
  type NatsConnection,
  PermissionViolationError,
  type Subscription,
} from '@nats-io/transport-node';
import { messageOf, NetError } from '../net-error.js';
import { waitAtMost } from '../timer.js';
import { clientOptions } from './client-options.js';
import { type NatsOptions, serverUrls } from './options.js';
import { Pacer } from './pacer.js';

const RETRY_AFTER = 1_000;
// The longest that boot or shutdown waits for a broker which it can do without.
const COURTESY = 2_000;

export interface Interest {
  readonly subject: string;
  readonly queue?: string | undefined;
  readonly receive: (message: Msg) => void;
}

/** The line to the broker. It keeps its subscriptions whether or not it is up. */
export class Connection {
  /** Told each subject on which the broker forbids this node to publish. */
  onForbidden: (subject: string) => void = () => {};
  readonly #options: NatsOptions;
  readonly #node: string;
  readonly #logger: Logger;
  readonly #servers: string;
  readonly #interests = new Map<Interest, Subscription | undefined>();
  readonly #pacer = new Pacer();
  readonly #closing = new AbortController();
  #client: NatsConnection | undefined;
  #up = false;
  #lastComplaint: string | undefined;

  constructor(options: NatsOptions, node: string, logger: Logger) {
    this.#options = options;
    this.#node = node;
    this.#logger = logger;
    this.#servers = serverUrls(options)
      .map(({ host }) => host)
      .join(', ');
  }

  get up(): boolean {
    return this.#up;
  }

  get maxPayload(): number {
    return this.#client?.info?.max_payload ?? 1024 * 1024;
  }

  async open(): Promise<void> {
    if (this.#options.required ?? true) return this.#dial();
    const first = this.#dial();
    first.catch((error: unknown) => this.#redial(error));
    await waitAtMost(COURTESY, first);
  }

  subscribe(interest: Interest): void {
    const { subject, queue, receive } = interest;
    const take = (message: Msg): void => {
      try {
        receive(message);
      } catch (cause) {
        this.#complain(`Ignored a message on ${subject}: ${messageOf(cause)}`);
      }
    };
    const callback = (error: Error | null, message: Msg): void => {
      // The status stream reports the error.
      if (!error) this.#pacer.run(() => take(message));
    };
    this.#interests.set(interest, this.#client?.subscribe(subject, { queue, callback }));
  }

  /** Takes what the broker has already sent, and then no more. */
  async unsubscribe(interests: readonly Interest[]): Promise<void> {
    const draining = interests.map((interest) => {
      const subscription = this.#interests.get(interest);
      this.#interests.delete(interest);
      return this.#up ? subscription?.drain() : subscription?.unsubscribe();
    });
    await waitAtMost(COURTESY, Promise.allSettled(draining));
    await this.#pacer.caughtUp();
  }

  /** While the line is down nothing is kept for later: delivery is at most once. */
  publish(subject: string, data: Uint8Array, reply?: string): void {
    if (!this.#up) return;
    try {
      this.#client?.publish(subject, data, reply === undefined ? undefined : { reply });
    } catch (error) {
      this.#complain(`Cannot publish to NATS: ${messageOf(error)}`);
    }
  }

  /** Waits until the broker has read all that was sent. */
  async flush(): Promise<void> {
    if (this.#up && this.#client) await waitAtMost(COURTESY, this.#client.flush());
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.flush();
    this.#up = false;
    await this.#client?.close();
  }

  async #dial(): Promise<void> {
    let client: NatsConnection;
    try {
      client = await connect(await clientOptions(this.#options, this.#node));
    } catch (cause) {
      const message = `Cannot connect to NATS at ${this.#servers}: ${messageOf(cause)}`;
      throw new NetError('CONNECT_FAILED', message, { cause });
    }
    if (this.#closing.signal.aborted) return client.close();
    this.#client = client;
    void this.#watch(client);
    for (const interest of this.#interests.keys()) this.subscribe(interest);
    this.#cameUp();
  }

  async #redial(error: unknown): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      this.#complain(`${messageOf(error)}. Local cells keep working; trying again.`);
      try {
        await sleep(RETRY_AFTER, undefined, { signal });
        return await this.#dial();
      } catch (next) {
        error = next;
      }
    }
  }

  async #watch(client: NatsConnection): Promise<void> {
    for await (const status of client.status()) {
      if (status.type === 'reconnect') this.#cameUp();
      else if (status.type === 'disconnect' && this.#up) {
        this.#up = false;
        this.#complain(`Lost the connection to NATS at ${this.#servers}; trying again.`);
      } else if (status.type === 'error') {
        const { error } = status;
        this.#complain(`NATS says: ${error.message}`);
        if (error instanceof PermissionViolationError && error.operation === 'publish') {
          this.onForbidden(error.subject);
        }
      }
    }
    if (this.#closing.signal.aborted) return;
    this.#up = false;
    this.#client = undefined;
    await this.#redial((await client.closed()) ?? 'The NATS client has given up');
  }

  #cameUp(): void {
    this.#up = true;
    if (this.#lastComplaint) this.#logger.info(`Connected to NATS at ${this.#servers}.`);
    this.#lastComplaint = undefined;
  }

  /** A fault that persists is logged once, not at every attempt. */
  #complain(message: string): void {
    if (message !== this.#lastComplaint) this.#logger.warn(message);
    this.#lastComplaint = message;
  }
}
