import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '@cellwork/di';
import {
  type Msg,
  type NatsConnection,
  PermissionViolationError,
  type PublishOptions,
} from '@nats-io/transport-node';
import { messageOf, NetError } from '../net-error.js';
import { waitAtMost } from '../timer.js';
import { clientOptions } from './client-options.js';
import { dial } from './dial.js';
import { Interests } from './interests.js';
import { limitsOf, type NatsOptions } from './options.js';
import { type Server, ServerPool } from './servers.js';
import { type Interest, Session } from './session.js';
import type { Warnings } from './warnings.js';

// The longest that boot or shutdown waits for a broker which it can do without.
const BEST_EFFORT_WAIT = 2_000;

export interface ConnectionHooks {
  /** The broker forbids this node to publish there. True if that is dealt with and needs no log. */
  forbidden(subject: string): boolean;
  /** An event of this name was sent to a server that is gone, and may not have been read. */
  unconfirmed(name: string): void;
  /** Runs `leave`, which ends the subscriptions on a server that is shutting down. */
  handOver(leave: () => Promise<void>): Promise<void>;
}

/** The connection to the broker, from one server to the next. It keeps its subscriptions throughout. */
export class Connection {
  /** Set where an answer must leave by the connection that its request came on. */
  keepsOldSessions = false;
  readonly #options: NatsOptions;
  readonly #node: string;
  readonly #logger: Logger;
  readonly #warnings: Warnings;
  readonly #hooks: ConnectionHooks;
  readonly #pool: ServerPool;
  readonly #interests: Interests;
  readonly #maxBytes: number;
  readonly #pingInterval: number;
  readonly #maxPingOut: number;
  readonly #closing = new AbortController();
  readonly #listeners = new Set<(client: NatsConnection) => void>();
  /** What was logged since the last connection was made. */
  readonly #outageWarnings = new Set<string>();
  /** The one in use, and those that are being opened or left. */
  readonly #sessions = new Set<Session>();
  #session: Session | undefined;
  /** Its first subscriptions may bring calls before its last are confirmed. */
  #opening: Session | undefined;
  #attempt: AbortController | undefined;
  #reconnecting = false;
  #ticker: NodeJS.Timeout | undefined;
  #maxPayload = 1024 * 1024;

  constructor(
    options: NatsOptions,
    node: string,
    logger: Logger,
    warnings: Warnings,
    hooks: ConnectionHooks,
  ) {
    this.#options = options;
    this.#node = node;
    this.#logger = logger;
    this.#warnings = warnings;
    this.#hooks = hooks;
    this.#pool = new ServerPool(options);
    this.#interests = new Interests(warnings);
    this.#maxBytes = limitsOf(options).bytes;
    this.#pingInterval = options.client?.pingInterval ?? 1_000;
    this.#maxPingOut = options.client?.maxPingOut ?? 3;
  }

  /** The client in use. Each reconnection makes a new one. */
  get client(): NatsConnection | undefined {
    return this.#session?.client;
  }

  /** Whether there is a server to publish to. */
  get up(): boolean {
    return this.#session !== undefined;
  }

  /** Whether the server answers, and has allowed every subscription that the node needs. */
  get healthy(): boolean {
    const session = this.#session;
    return !!session && session.missed <= this.#maxPingOut && this.#interests.areMet(session);
  }

  get clustered(): boolean {
    return this.client?.info?.cluster !== undefined;
  }

  get maxPayload(): number {
    return this.#maxPayload;
  }

  /** Whether the broker is so far behind in reading that nothing new should be sent. */
  get congested(): boolean {
    return (this.#session?.unconfirmedBytes ?? 0) >= this.#maxBytes;
  }

  /** For how long this process or its server has stalled: a message read now may be that old. */
  lag(now: number): number {
    return Math.max(0, now - (this.#session?.confirmedAt ?? now) - this.#pingInterval);
  }

  refuses(interest: Interest): boolean {
    return this.#session?.stateOf(interest) === 'refused';
  }

  /** Tells of each client from now on, once its subscriptions stand. `listener` must not throw. */
  onClient(listener: (client: NatsConnection) => void): void {
    this.#listeners.add(listener);
  }

  async open(): Promise<void> {
    this.#ticker = setInterval(() => this.#check(), this.#pingInterval);
    if (!(this.#options.required ?? true))
      return void (await waitAtMost(BEST_EFFORT_WAIT, this.#reconnect()));
    const failures: Error[] = [];
    for (const server of this.#pool.candidates()) {
      try {
        return this.#adopt(await this.#openSession(server));
      } catch (error) {
        failures.push(error as Error);
      }
    }
    clearInterval(this.#ticker);
    const { cause } = failures[0]!;
    throw new NetError('CONNECT_FAILED', failures.map(messageOf).join('. '), { cause });
  }

  /** Holds across reconnections. Resolves when the broker has answered, or is found to be away. */
  async subscribe(interests: readonly Interest[]): Promise<void> {
    this.#interests.add(interests);
    if (this.#session) await waitAtMost(BEST_EFFORT_WAIT, this.#interests.apply(this.#session));
  }

  /** Takes what the broker has already sent, and then no more. */
  async unsubscribe(interests: readonly Interest[]): Promise<void> {
    this.#interests.delete(interests);
    const draining = [...this.#sessions].map((session) => session.unsubscribe(interests));
    await waitAtMost(BEST_EFFORT_WAIT, Promise.all(draining));
  }

  /** False if it was not sent. Nothing is kept for later: delivery is at most once. */
  publish(subject: string, data: Uint8Array, options?: PublishOptions): boolean {
    try {
      const session = this.#session ?? this.#opening;
      session?.publish(subject, data, options);
      return session !== undefined;
    } catch (error) {
      this.#warnings.warn(`Cannot publish to NATS: ${messageOf(error)}`);
      return false;
    }
  }

  /** As `publish`. If the connection ends before the server has read the event, `unconfirmed` hears. */
  publishEvent(name: string, subject: string, data: Uint8Array): boolean {
    this.#session?.unconfirmedEvents.push(name);
    return this.publish(subject, data);
  }

  /** Answers on the connection that `request` came on, if that still stands. */
  respond(request: Msg, data: Uint8Array, options?: PublishOptions): void {
    try {
      if (this.#sessions.size > 1) return void request.respond(data, options);
    } catch {
      // It has closed; the one in use may do.
    }
    this.publish(request.reply!, data, options);
  }

  /** True once the broker has read all that was sent, and this node all that came before. */
  async ping(): Promise<boolean> {
    return (await this.#session?.ping()) ?? false;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#attempt?.abort();
    clearInterval(this.#ticker);
    await waitAtMost(
      BEST_EFFORT_WAIT,
      Promise.all([...this.#sessions].map((session) => session.ping())),
    );
    for (const session of this.#sessions) this.#drop(session, 'the network has closed');
  }

  async #openSession(server: Server): Promise<Session> {
    const ending = (this.#attempt = new AbortController());
    let session: Session | undefined;
    try {
      const options = await clientOptions(this.#options, this.#node, server);
      this.#closing.signal.throwIfAborted();
      session = new Session(await dial(options, ending.signal), server, ending);
      this.#sessions.add((this.#opening = session));
      void this.#watch(session);
      await this.#interests.apply(session);
      if (session.ended) throw await session.client.closed();
      return session;
    } catch (cause) {
      ending.abort();
      if (session) this.#drop(session, messageOf(cause));
      const why = cause === undefined ? 'the server closed the connection' : messageOf(cause);
      throw new Error(`Cannot connect to NATS at ${server.url.host}: ${why}`, { cause });
    } finally {
      this.#attempt = this.#opening = undefined;
    }
  }

  #adopt(session: Session): void {
    const { client, server } = session;
    this.#session = session;
    this.#maxPayload = client.info?.max_payload ?? this.#maxPayload;
    this.#pool.learn(server, client.info);
    if (this.#outageWarnings.size > 0)
      this.#logger.info(`Connected to NATS at ${server.url.host}.`);
    this.#outageWarnings.clear();
    for (const listener of this.#listeners) listener(client);
  }

  /** Tries each server in turn until one will do. While `last` still stands, it serves meanwhile. */
  async #reconnect(last?: Session): Promise<void> {
    if (this.#reconnecting) return;
    this.#reconnecting = true;
    const { signal } = this.#closing;
    const wait = this.#options.client?.reconnectTimeWait ?? 500;
    const pause = (): Promise<void> =>
      sleep(wait * (1 + Math.random() / 2), undefined, { signal }).catch(() => {});
    // A server that accepts and then drops a client must not be dialled in a tight loop.
    if (last?.ended && performance.now() - last.openedAt < wait) await pause();
    for (; !signal.aborted; await pause()) {
      for (const server of this.#pool.candidates(last?.server)) {
        if (this.#session && server.url.host === last?.server.url.host) continue;
        if (this.#session) this.#interests.beginOverlap();
        const session = await this.#openSession(server).catch((error: unknown) => {
          this.#interests.endOverlap();
          this.#warnOnce(`${messageOf(error)}. Local cells keep working; trying again.`);
        });
        if (!session) continue;
        const old = this.#session;
        this.#reconnecting = false;
        this.#adopt(session);
        if (old) await this.#leave(old);
        return this.#interests.endOverlap();
      }
    }
  }

  async #leave(old: Session): Promise<void> {
    await this.#hooks.handOver(() => old.unsubscribe(this.#interests.list()));
    if (!this.keepsOldSessions) this.#drop(old, 'it was left');
  }

  async #watch(session: Session): Promise<void> {
    const { client, server } = session;
    let lastError: Error | undefined;
    for await (const status of client.status()) {
      if (status.type === 'ldm' && session === this.#session) {
        this.#pool.learn(server, client.info);
        this.#logger.info(`NATS at ${server.url.host} is shutting down; moving to another server.`);
        void this.#reconnect(session);
      } else if (status.type === 'error') {
        const { error } = status;
        if (!(error instanceof PermissionViolationError)) lastError = error;
        else if (error.operation !== 'publish') this.#interests.refuse(session, error.subject);
        else if (!this.#hooks.forbidden(error.subject)) {
          this.#warnings.warn(`NATS says: ${error.message}`, error.subject.split('.', 4).join());
        }
      }
    }
    const error = lastError ?? (await client.closed());
    this.#drop(session, error ? messageOf(error) : 'the server closed it');
  }

  #check(): void {
    for (const session of this.#sessions) {
      session.check();
      // With no other server to fail over to, it waits three times as long.
      const limit = this.#maxPingOut * (this.#pool.size > 1 ? 1 : 3);
      if (session.missed > limit) this.#drop(session, `it left ${limit} pings unanswered`);
    }
    if (!this.#session) return;
    this.#pool.learn(this.#session.server, this.#session.client.info);
    void this.#interests.apply(this.#session);
  }

  #drop(session: Session, why: string): void {
    if (!this.#sessions.delete(session)) return;
    session.end();
    const { host } = session.server.url;
    for (const name of session.unconfirmedEvents.splice(0)) this.#hooks.unconfirmed(name);
    if (session !== this.#session) return;
    this.#session = undefined;
    this.#warnOnce(`Lost the connection to NATS at ${host}: ${why}. Trying again.`);
    void this.#reconnect(session);
  }

  /** A reason is logged once in an outage, not at every attempt. */
  #warnOnce(message: string): void {
    if (this.#closing.signal.aborted || this.#outageWarnings.has(message)) return;
    this.#outageWarnings.add(message);
    this.#logger.warn(message);
  }
}
