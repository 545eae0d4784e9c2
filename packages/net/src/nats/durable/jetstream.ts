import { headers as newHeaders } from '@nats-io/transport-node';
import { undelivered } from '../../failures.js';
import type { Node } from '../node.js';
import { type NoAnswer, unanswered } from '../request-reply.js';

const STREAM_NOT_FOUND = 10059;
const NOT_ENABLED = [10039, 10076];
// Too few of the cluster's servers are there, or they have no leader.
const CLUSTER_NOT_READY = [10005, 10008];
const REPLICAS_IN_A_CLUSTER = 3;
// Each refusal is a line in the broker's log, so it is not provoked for every event.
const ASK_AGAIN_AFTER = 30_000;

/** A request to JetStream that failed. `reason` is the broker's error code, if it has answered. */
export class JetStreamError extends Error {
  override readonly name = 'JetStreamError';
  readonly reason: NoAnswer | number;
  readonly subject: string;

  constructor(reason: NoAnswer | number, subject: string, description?: string) {
    super(description ?? WHY[reason as NoAnswer](subject));
    this.reason = reason;
    this.subject = subject;
  }

  /** Whether the broker has no JetStream for this node's account. */
  get isDisabled(): boolean {
    return this.reason === 'no responders' || NOT_ENABLED.includes(this.reason as number);
  }

  /** Whether a retry may succeed, as when a cluster is electing a leader. */
  get isTransient(): boolean {
    return ['timeout', 'offline', ...CLUSTER_NOT_READY].includes(this.reason);
  }
}

const WHY: Record<NoAnswer, (subject: string) => string> = {
  'no responders': () => 'JetStream is not running',
  forbidden: (subject) => `the broker forbids this node to use ${subject}`,
  timeout: () => 'JetStream does not answer',
  offline: () => 'there is no connection to NATS',
  cancelled: () => 'the request was cancelled',
};

/** The two streams of a network, and the few requests of JetStream's JSON API that they need. */
export class JetStream {
  /** Keeps each event until every durable listener of it has acknowledged it. */
  readonly events: string;
  readonly deadLetters: string;
  readonly #node: Node;
  #storesEvents = false;
  #asking: Promise<boolean> | undefined;
  #forbiddenAt = -Infinity;

  constructor(node: Node) {
    this.#node = node;
    const name = node.subjects.prefix.replaceAll('.', '~');
    this.events = `${name}_events`;
    this.deadLetters = `${name}_dead_letters`;
  }

  api<T>(action: string, request?: object): Promise<T> {
    return this.#request(`$JS.API.${action}`, Buffer.from(request ? JSON.stringify(request) : ''));
  }

  /** Resolves once a stream has the message. The same `id` again, within two minutes, is dropped. */
  async store(
    subject: string,
    data: Uint8Array,
    items: Record<string, string>,
    signal?: AbortSignal,
  ): Promise<void> {
    const headers = newHeaders();
    for (const [key, value] of Object.entries(items)) headers.set(key, value);
    await this.#request(subject, data, {
      headers: headers.keys().length ? headers : undefined,
      signal,
    });
  }

  /** Whether some durable listener has had the stream of events made. Rejects with an error IRS. */
  async storesEvents(): Promise<boolean> {
    const { client, clustered } = this.#node.connection;
    if (this.#storesEvents) return true;
    if (client?.info && !client.info.jetstream && !clustered) return false;
    if (performance.now() - this.#forbiddenAt < ASK_AGAIN_AFTER) return false;
    return (this.#asking ??= this.#askForEvents().finally(() => (this.#asking = undefined)));
  }

  async #askForEvents(): Promise<boolean> {
    try {
      return (this.#storesEvents = await this.#exists(this.events));
    } catch (error) {
      if (!(error instanceof JetStreamError)) throw error;
      if (error.isDisabled) return false;
      if (error.reason !== 'forbidden') throw toErrorResponse(error);
      // Permissions that were written for version 0.1 know nothing of JetStream.
      if (this.#forbiddenAt === -Infinity) {
        this.#node.dispatcher.logger.warn(
          `NATS forbids this node to use ${error.subject}, so an outbox cannot wait until its events are stored for durable listeners.`,
        );
      }
      this.#forbiddenAt = performance.now();
      return false;
    }
  }

  /** After a store that failed: the stream may have been deleted. */
  forgetStream(): void {
    this.#storesEvents = false;
  }

  /** Makes the streams that are missing. One that is there keeps its settings. */
  async createStreams(): Promise<void> {
    const { connection, subjects } = this.#node;
    const streams = [
      { name: this.events, subjects: [`${subjects.prefix}.event.>`], retention: 'interest' },
      { name: this.deadLetters, subjects: [`${subjects.prefix}.dead.>`], retention: 'limits' },
    ];
    for (const stream of streams) {
      if (await this.#exists(stream.name)) continue;
      const replicas = connection.clustered ? REPLICAS_IN_A_CLUSTER : 1;
      // A full store refuses new messages, which the outbox then keeps, and drops no old ones.
      const config = { ...stream, storage: 'file', discard: 'new', num_replicas: replicas };
      await this.api(`STREAM.CREATE.${stream.name}`, config);
    }
  }

  async #exists(stream: string): Promise<boolean> {
    try {
      await this.api(`STREAM.INFO.${stream}`);
      return true;
    } catch (error) {
      if (isStreamMissing(error)) return false;
      throw error;
    }
  }

  async #request<T>(
    subject: string,
    data: Uint8Array,
    options?: Parameters<Node['requestReply']['send']>[2],
  ): Promise<T> {
    const message = await this.#node.requestReply.send(subject, data, options);
    if (typeof message === 'string') throw new JetStreamError(message, subject);
    const answer = message.json<T & { error?: { err_code: number; description: string } }>();
    if (!answer.error) return answer;
    throw new JetStreamError(answer.error.err_code, subject, answer.error.description);
  }
}

export function isStreamMissing(error: unknown): boolean {
  return error instanceof JetStreamError && error.reason === STREAM_NOT_FOUND;
}

export function toErrorResponse(error: unknown): unknown {
  if (!(error instanceof JetStreamError)) return error;
  const { reason, subject, message } = error;
  return typeof reason === 'string' && reason !== 'no responders'
    ? unanswered(reason, 'JetStream', subject)
    : undelivered('UNAVAILABLE', `JetStream cannot store the event: ${message}`);
}
