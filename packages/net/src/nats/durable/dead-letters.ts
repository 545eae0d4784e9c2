import { parseAddress } from '../../address.js';
import type { Endpoint } from '../../delivery/endpoint.js';
import { undelivered } from '../../failures.js';
import { exactRequest, type RequestHeader } from '../../messages.js';
import { checkCount } from '../../net-error.js';
import { decodeEnvelope } from '../envelopes.js';
import type { Node } from '../node.js';
import { toToken } from '../subjects.js';
import { isStreamMissing, type JetStream, JetStreamError } from './jetstream.js';

const NO_MESSAGE = 10037;
const MAX_ERROR_LENGTH = 500;
// What NATS puts around the items of a header.
const HEADER_FRAME = 16;

/** An event whose attempts at a durable listener have all failed. */
export interface DeadLetter {
  /** For `retry` and `discard`. */
  readonly id: number;
  readonly listener: string;
  readonly event: string;
  readonly header: RequestHeader;
  /** The message's bytes, if it cannot be decoded. */
  readonly body: unknown;
  /** These two are missing for an event that left no room for them under the broker's limit. */
  readonly attempts: number | undefined;
  readonly error: string | undefined;
  readonly failedAt: Date;
}

/** The dead letters of all durable listeners that share this network's broker and prefix. */
export interface DeadLetters {
  /** The oldest first: up to `limit` (default 100) whose id is greater than `after`. */
  list(options?: { after?: number; limit?: number }): Promise<DeadLetter[]>;
  /** Runs the listener once more, and removes the letter. Rejects with its error IRS if it fails. */
  retry(id: number): Promise<void>;
  /** Removes it for good. */
  discard(id: number): Promise<void>;
}

interface StoredMessage {
  subject: string;
  seq: number;
  time: string;
  hdrs?: string;
  data?: string;
}

export class DeadLetterStore implements DeadLetters {
  readonly #node: Node;
  readonly #jetStream: JetStream;

  constructor(node: Node, jetStream: JetStream) {
    this.#node = node;
    this.#jetStream = jetStream;
  }

  add(
    { address, event }: Endpoint,
    data: Uint8Array,
    { id, attempts, error }: { id: string; attempts: number; error: string },
  ): Promise<void> {
    const { subjects, connection } = this.#node;
    const tokens = [...parseAddress(address), ...parseAddress(event!.name)].map(toToken);
    const describe = (about: object): Record<string, string> => ({
      'Cellwork-Failure': Buffer.from(JSON.stringify(about)).toString('base64url'),
    });
    const whole = {
      'Nats-Msg-Id': encodeURIComponent(`${id}-${address}`),
      ...describe({ id, attempts, error: error.slice(0, MAX_ERROR_LENGTH) }),
    };
    // The id matters most: by it, a retry has no second effect.
    const room = connection.maxPayload - data.length - HEADER_FRAME;
    const items = [whole, describe({ id })].find((each) => JSON.stringify(each).length <= room);
    const subject = `${subjects.prefix}.dead.${tokens.join('.')}`;
    return this.#jetStream.store(subject, data, items ?? {});
  }

  async list({ after = 0, limit = 100 } = {}): Promise<DeadLetter[]> {
    checkCount('after', after, 0);
    checkCount('limit', limit, 1);
    const letters: DeadLetter[] = [];
    while (letters.length < limit) {
      const seq = (letters.at(-1)?.id ?? after) + 1;
      const letter = await this.#get({ seq, next_by_subj: `${this.#node.subjects.prefix}.dead.>` });
      if (!letter) break;
      letters.push(letter);
    }
    return letters;
  }

  async retry(id: number): Promise<void> {
    const { listener, header, body } = await this.#find(id);
    await this.#node.dispatcher.events.sendTo(listener, exactRequest(header, body), {});
    await this.#delete(id);
  }

  async discard(id: number): Promise<void> {
    await this.#find(id);
    await this.#delete(id);
  }

  async #delete(seq: number): Promise<void> {
    const stream = this.#jetStream.deadLetters;
    await this.#jetStream.api(`STREAM.MSG.DELETE.${stream}`, { seq, no_erase: true });
  }

  async #find(id: number): Promise<DeadLetter> {
    checkCount('id', id ?? NaN, 1);
    const letter = await this.#get({ seq: id });
    if (letter) return letter;
    throw undelivered('NOT_FOUND', `There is no dead letter ${id}`);
  }

  async #get(query: object): Promise<DeadLetter | undefined> {
    try {
      const action = `STREAM.MSG.GET.${this.#jetStream.deadLetters}`;
      return this.#read(
        (await this.#jetStream.api<{ message: StoredMessage }>(action, query)).message,
      );
    } catch (error) {
      const isAbsent = error instanceof JetStreamError && error.reason === NO_MESSAGE;
      if (isAbsent || isStreamMissing(error)) return undefined;
      throw error;
    }
  }

  #read({ subject, seq, time, hdrs = '', data = '' }: StoredMessage): DeadLetter {
    const { subjects } = this.#node;
    const event = subjects.addressOf(subject);
    const listener = subjects.addressOf(subject.split('.').slice(0, -2).join('.'));
    const [, item] =
      /^Cellwork-Failure: ?(\S+)/m.exec(Buffer.from(hdrs, 'base64').toString()) ?? [];
    const about = JSON.parse(item ? Buffer.from(item, 'base64url').toString() : '{}');
    const bytes = Buffer.from(data, 'base64');
    let message: { header?: RequestHeader; body: unknown };
    try {
      message = decodeEnvelope(bytes);
    } catch {
      message = { body: bytes };
    }
    return {
      id: seq,
      listener,
      event,
      header: { ...(about.id && { outboxId: about.id }), ...message.header, to: event },
      body: message.body,
      attempts: about.attempts,
      error: about.error,
      failedAt: new Date(time),
    };
  }
}
