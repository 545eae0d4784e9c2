import type { Msg, MsgHdrs } from '@nats-io/transport-node';
import { watchSignal } from '../delivery/cancellation.js';
import { failure, undelivered } from '../failures.js';
import type { IRS } from '../messages.js';
import { MAX_MISSED, NO_RESPONDERS } from './envelopes.js';
import type { Node } from './node.js';

/** Why a request has no answer. */
export type NoAnswer = 'no responders' | 'forbidden' | 'timeout' | 'offline' | 'cancelled';

/** Tells a requester that its answer is still to come. */
export const STILL_WORKING = new Uint8Array();

interface RequestOptions {
  headers?: MsgHdrs;
  signal?: AbortSignal | undefined;
  /** Send it again at each heartbeat, which carries it over a lost connection. */
  repeat?: boolean;
}

interface Pending {
  readonly subject: string;
  missed: number;
  settle(result: Msg | NoAnswer): void;
}

/** Requests with one answer each, which are no calls: for streams, listeners and JetStream. */
export class RequestReply {
  readonly #node: Pick<Node, 'connection' | 'subjects' | 'heartbeat'>;
  readonly #pending = new Map<string, Pending>();
  #count = 0;
  #isClosed = false;

  constructor(node: Pick<Node, 'connection' | 'subjects' | 'heartbeat'>) {
    this.#node = node;
  }

  /** Gives up after seven heartbeats with no reply. */
  send(subject: string, data: Uint8Array, options: RequestOptions = {}): Promise<Msg | NoAnswer> {
    const { connection, subjects, heartbeat } = this.#node;
    const { headers, signal, repeat } = options;
    if (this.#isClosed) return Promise.resolve('offline');
    if (signal?.aborted) return Promise.resolve('cancelled');
    if (this.#count === 0) {
      const receive = (message: Msg): void => this.#receive(message);
      void connection.subscribe([
        { subject: `${subjects.inbox}answer.*`, optional: true, receive },
      ]);
    }
    const reply = `${subjects.inbox}answer.${++this.#count}`;
    const publish = (): boolean => connection.publish(subject, data, { reply, headers });
    if (!publish() && !repeat) return Promise.resolve('offline');

    return new Promise((resolve) => {
      const settle = (result: Msg | NoAnswer): void => {
        this.#pending.delete(reply);
        clearInterval(ticker);
        stopWatching?.();
        resolve(result);
      };
      const pending: Pending = { subject, missed: 0, settle };
      // Counts heartbeats, not time, so that a stall of this process causes no timeout.
      const ticker = setInterval(() => {
        if (++pending.missed > MAX_MISSED) settle('timeout');
        else if (repeat) publish();
      }, heartbeat);
      const stopWatching = signal && watchSignal(signal, () => settle('cancelled'));
      // While a node moves between servers, nobody listens for a moment.
      if (repeat) pending.settle = (result) => void (result === 'no responders' || settle(result));
      this.#pending.set(reply, pending);
    });
  }

  /** True if it was one of these requests that the broker has refused. */
  forbid(subject: string): boolean {
    const refused = [...this.#pending.values()].filter((each) => each.subject === subject);
    for (const pending of refused) pending.settle('forbidden');
    return refused.length > 0;
  }

  close(): void {
    this.#isClosed = true;
    for (const pending of this.#pending.values()) pending.settle('offline');
  }

  #receive(message: Msg): void {
    const pending = this.#pending.get(message.subject);
    if (!pending) return;
    if (message.data.length > 0) pending.settle(message);
    else if (message.headers?.code === NO_RESPONDERS) pending.settle('no responders');
    else pending.missed = 0;
  }
}

/** The error response for a request to `whom`, on `subject`, that has no answer. */
export function unanswered(why: NoAnswer, whom: string, subject: string): IRS {
  switch (why) {
    case 'no responders':
      return undelivered('UNAVAILABLE', `No node is there for ${whom}`);
    case 'offline':
      return undelivered('UNAVAILABLE', 'There is no connection to NATS');
    case 'forbidden':
      return undelivered('FORBIDDEN', `The broker forbids this node to use ${subject}`);
    case 'timeout':
      return undelivered('CONNECTION_LOST', `Nothing more was heard of ${whom}`);
    case 'cancelled':
      return failure('CANCELLED');
  }
}
