import { createHash } from 'node:crypto';
import type { Msg } from '@nats-io/transport-node';
import { parseAddress } from '../../address.js';
import { Call } from '../../delivery/call.js';
import type { DurableOptions } from '../../delivery/durable.js';
import type { Endpoint } from '../../delivery/endpoint.js';
import { codeOf, failure } from '../../failures.js';
import { exactRequest, IRS } from '../../messages.js';
import { messageOf } from '../../net-error.js';
import { backoff } from '../../policies/backoff.js';
import { MAX_MISSED, decodeEnvelope, originOf } from '../envelopes.js';
import type { Node } from '../node.js';
import type { Interest } from '../session.js';
import type { DeadLetterStore } from './dead-letters.js';
import type { JetStream } from './jetstream.js';

const NANOSECONDS = 1_000_000;
const MAX_REQUESTED_DELAY = 7 * 24 * 3_600_000;
const PULL_EXPIRED = 408;
// How long the broker holds a pull. One that gets no answer at all is given up a little later.
const PULL_BEATS = 3;

/** One durable listener's JetStream consumer, which its replicas share. */
export class DurableConsumer {
  readonly #node: Node;
  readonly #jetStream: JetStream;
  readonly #deadLetters: DeadLetterStore;
  readonly #listener: Endpoint;
  readonly #settings: Required<DurableOptions>;
  readonly #name: string;
  readonly #inbox: Interest;
  /** The subjects that acknowledge the events at work. */
  readonly #running = new Set<string>();
  #ticker: NodeJS.Timeout | undefined;
  #state: 'new' | 'missing' | 'creating' | 'ready' | 'stopped' = 'new';
  /** How many events the open pull may still bring, and the heartbeats since it was sent. */
  #wanted = 0;
  #pullAge = 0;

  constructor(node: Node, jetStream: JetStream, deadLetters: DeadLetterStore, listener: Endpoint) {
    this.#node = node;
    this.#jetStream = jetStream;
    this.#deadLetters = deadLetters;
    this.#listener = listener;
    this.#settings = listener.durable!;
    // JetStream allows few characters in a name, so the hash keeps apart what they would merge.
    const hash = createHash('sha256').update(`${listener.address} ${listener.event!.name}`);
    const readable = listener.address.replace(/[^A-Za-z\d]+/g, '-').slice(0, 48);
    this.#name = `${readable}-${hash.digest('hex').slice(0, 8)}`;
    this.#inbox = {
      subject: `${node.subjects.inbox}durable.${this.#name}`,
      receive: (message) => this.#receive(message),
    };
  }

  get address(): string {
    return this.#listener.address;
  }

  get isReady(): boolean {
    return this.#state === 'ready';
  }

  /** From now on the broker keeps the listener's events. Throws a `JetStreamError`. */
  async create(): Promise<void> {
    const { subjects, heartbeat } = this.#node;
    const { events } = this.#jetStream;
    await this.#jetStream.createStreams();
    await this.#jetStream.api(`CONSUMER.DURABLE.CREATE.${events}.${this.#name}`, {
      stream_name: events,
      config: {
        durable_name: this.#name,
        filter_subject: subjects.event(...parseAddress(this.#listener.event!.name)),
        deliver_policy: 'new',
        ack_policy: 'explicit',
        ack_wait: Math.round(heartbeat * MAX_MISSED * NANOSECONDS),
        max_ack_pending: this.#settings.concurrency,
      },
    });
    if (this.#state !== 'stopped') this.#state = 'ready';
  }

  async start(): Promise<void> {
    if (this.#state === 'new') this.#state = 'missing';
    this.#ticker = setInterval(() => this.#beat(), this.#node.heartbeat);
    await this.#node.connection.subscribe([this.#inbox]);
    this.#pull();
  }

  /** A pull does not outlive its connection, and a single server may be back with an empty store. */
  reconnected(): void {
    this.#wanted = 0;
    if (!this.#ticker) return;
    if (this.#state === 'ready' && !this.#node.connection.clustered) this.#state = 'missing';
    if (this.#state === 'missing') void this.#recreate();
    else this.#pull();
  }

  /** Takes no more events. Those that run go on, and are acknowledged. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    await this.#node.connection.unsubscribe([this.#inbox]);
  }

  close(): void {
    clearInterval(this.#ticker);
  }

  #beat(): void {
    for (const subject of this.#running) this.#acknowledge(subject, '+WPI');
    if (this.#state === 'missing') return void this.#recreate();
    if (this.#state !== 'ready') return;
    // A consumer that was deleted, or lost with its store, does not answer a pull.
    if (this.#wanted > 0 && ++this.#pullAge > PULL_BEATS + 2) this.#state = 'missing';
    else this.#pull();
  }

  async #recreate(): Promise<void> {
    if (!this.#node.connection.up) return;
    this.#state = 'creating';
    try {
      await this.create();
      this.#wanted = 0;
      this.#pull();
    } catch (error) {
      if (this.#state !== 'creating') return;
      this.#state = 'missing';
      const why = messageOf(error);
      this.#node.warnings.warn(`The durable listener ${this.address} gets no events: ${why}.`);
    }
  }

  #pull(): void {
    const { connection, heartbeat } = this.#node;
    const batch = this.#settings.concurrency - this.#running.size;
    if (this.#state !== 'ready' || this.#wanted > 0 || batch <= 0) return;
    const subject = `$JS.API.CONSUMER.MSG.NEXT.${this.#jetStream.events}.${this.#name}`;
    const expires = Math.round(heartbeat * PULL_BEATS * NANOSECONDS);
    const data = Buffer.from(JSON.stringify({ batch, expires }));
    if (connection.publish(subject, data, { reply: this.#inbox.subject })) this.#wanted = batch;
    this.#pullAge = 0;
  }

  #receive(message: Msg): void {
    const { reply = '' } = message;
    if (!reply.startsWith('$JS.ACK.')) {
      this.#wanted = 0;
      if (message.headers?.code === PULL_EXPIRED) this.#pull();
      else if (this.#state === 'ready') this.#state = 'missing';
      return;
    }
    this.#wanted = Math.max(0, this.#wanted - 1);
    this.#running.add(reply);
    void this.#handle(message, reply).then((ack) => {
      this.#running.delete(reply);
      this.#acknowledge(reply, ack);
      this.#pull();
    });
  }

  /** Gives the acknowledgement. */
  async #handle({ data }: Msg, reply: string): Promise<string> {
    const { logger } = this.#node.dispatcher;
    const { attempt, id } = readReply(reply);
    const { attempts, delay, maxDelay } = this.#settings;
    const irs = attempt > attempts + 1 ? NEVER_ENDED : await this.#run(data, id);
    if (irs.ok) return '+ACK';
    if (codeOf(irs) === 'SHUTTING_DOWN' && !this.#node.dispatcher.inFlight.open) return '-NAK';

    const { retry, retryAfterMs } = irs.header;
    const what = `${this.address} failed on ${this.#listener.event!.name} with ${String(irs)}`;
    if (retry !== false && attempt < attempts) {
      const wait =
        typeof retryAfterMs === 'number' && retryAfterMs >= 0
          ? retryAfterMs
          : backoff({ delay, maxDelay }, attempt);
      logger.warn(`${what}; attempt ${attempt} of ${attempts}`);
      return nak(wait);
    }
    try {
      const letter = { id, attempts: attempt, error: String(irs) };
      await this.#deadLetters.add(this.#listener, data, letter);
    } catch (error) {
      logger.error(`${what}, and cannot be kept as a dead letter`, error);
      return nak(maxDelay);
    }
    logger.error(`${what}; it is a dead letter now`);
    return '+ACK';
  }

  async #run(data: Uint8Array, id: string): Promise<IRS> {
    const { dispatcher, subjects } = this.#node;
    let call: Call;
    try {
      const envelope = decodeEnvelope(data);
      // The emitter has an older version of this listener, which is not durable and has run there.
      if (envelope.handled?.includes(this.address)) return new IRS();
      const header = { outboxId: id, ...envelope.header, to: this.#listener.event!.name };
      const origin = originOf(
        envelope,
        subjects.nodeOf(envelope.emitter ?? ''),
        dispatcher.directory,
      );
      call = new Call(exactRequest(header, envelope.body), { waitOnCancel: true }, origin);
    } catch (error) {
      return failure('UNSENDABLE', { src: '', err: messageOf(error) }).withHeaderItem(
        'retry',
        false,
      );
    }
    return dispatcher.runUnobserved(call, this.#listener);
  }

  #acknowledge(subject: string, ack: string): void {
    this.#node.connection.publish(subject, Buffer.from(ack));
  }
}

// One attempt past the limit is allowed, as the last may have been cut short by an ordinary restart.
const NEVER_ENDED = failure('CONNECTION_LOST', {
  src: '',
  err: 'Its last attempts never ended: the event may be what stops the process',
});

function nak(milliseconds: number): string {
  const delay = Math.round(Math.min(milliseconds, MAX_REQUESTED_DELAY) * NANOSECONDS);
  return `-NAK ${JSON.stringify({ delay })}`;
}

/** `$JS.ACK.stream.consumer.attempt.sequence.count.time.pending`; a longer form has two tokens before the stream. */
function readReply(reply: string): { attempt: number; id: string } {
  const tokens = reply.split('.');
  const [attempt, sequence, , time] = tokens.slice(tokens.length === 9 ? 4 : 6);
  return { attempt: Number(attempt), id: `${time}-${sequence}` };
}
