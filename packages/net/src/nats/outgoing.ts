import { isName } from '../address.js';
import type { Call, Outcome } from '../delivery/call.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { failure, undelivered } from '../failures.js';
import { IRS } from '../messages.js';
import { decodeList } from '../wire/decode.js';
import { encode } from '../wire/encode.js';
import { unsendableRequest } from '../wire/wire-error.js';
import type { Connection } from './connection.js';
import { encodeCancel, PATIENCE, type Reply, seal } from './envelopes.js';
import type { Subjects } from './subjects.js';

interface Pending {
  readonly call: Call;
  readonly cell: string;
  readonly subject: string;
  readonly resolve: (irs: IRS) => void;
  readonly stopWatching: () => void;
  /** Heartbeats since the callee last spoke of this call. */
  silence: number;
}

/** The calls that this node has made over the wire, and waits for. */
export class Outgoing {
  readonly #dispatcher: Dispatcher;
  readonly #connection: Connection;
  readonly #subjects: Subjects;
  readonly #pending = new Map<string, Pending>();
  #count = 0;

  constructor(dispatcher: Dispatcher, connection: Connection, subjects: Subjects) {
    this.#dispatcher = dispatcher;
    this.#connection = connection;
    this.#subjects = subjects;
  }

  request(call: Call, cell: string, service: string): Outcome {
    const { node, driver, onProgress } = call.options;
    if (node !== undefined && !isName(node))
      return undelivered('UNAVAILABLE', 'No node has that name');
    if (!this.#connection.up) return undelivered('UNAVAILABLE', 'There is no connection to NATS');

    const envelope = seal(call.irq, call.origin);
    const timeLeft = call.timeLeft();
    if (timeLeft !== Infinity) envelope.timeout = Math.ceil(timeLeft);
    if (driver !== undefined) envelope.driver = driver;
    if (onProgress) envelope.progress = true;
    let data: Uint8Array;
    try {
      data = encode(envelope, this.#connection.maxPayload);
    } catch (error) {
      return unsendableRequest(error);
    }

    const subjects = this.#subjects;
    const subject =
      node === undefined ? subjects.call(cell, service) : subjects.callNode(node, cell, service);
    const id = String(++this.#count);
    return new Promise((resolve) => {
      const stopWatching = call.onCancel(({ irs }) => {
        this.#sendCancel(id, pending);
        if (!call.options.waitOnCancel) this.#settle(id, irs);
      });
      const pending: Pending = { call, cell, subject, resolve, stopWatching, silence: 0 };
      this.#pending.set(id, pending);
      this.#connection.publish(subject, data, subjects.inbox + id);
    });
  }

  receive(data: Uint8Array): void {
    for (const reply of decodeList(data) as Reply[]) {
      const pending = this.#pending.get(reply.id);
      if (!pending) continue;
      pending.silence = 0;
      if ('progress' in reply) this.#dispatcher.report(pending.call, reply.progress);
      else this.#settle(reply.id, new IRS(reply.header, reply.body));
    }
  }

  /** The broker has found no subscriber for the call. */
  unanswerable(id: string): void {
    const call = this.#pending.get(id)?.call;
    if (!call) return;
    const { node } = call.options;
    const nobody = node === undefined ? 'No node serves' : `No node named ${node} is there for`;
    this.#settle(id, undelivered('UNAVAILABLE', `${nobody} ${call.irq.header.to}`));
  }

  /** Takes a callee's word that it is at work on these calls. Gives those that nobody waits for. */
  hearOf(ids: readonly string[]): string[] {
    return ids.filter((id) => {
      const pending = this.#pending.get(id);
      if (!pending) return true;
      pending.silence = 0;
      // The first notice may have been sent while the broker was away.
      this.#sendCancel(id, pending);
      return false;
    });
  }

  /** Counts beats, not time, so that a stall of this process condemns no callee. */
  beat(): void {
    for (const [id, pending] of this.#pending) {
      if (++pending.silence <= PATIENCE) continue;
      const why = `The node that had ${pending.call.irq.header.to} went silent; it may have run`;
      this.#settle(id, undelivered('CONNECTION_LOST', why));
    }
  }

  forbid(subject: string): void {
    for (const [id, pending] of this.#pending) {
      if (pending.subject !== subject) continue;
      this.#settle(id, undelivered('FORBIDDEN', `The broker forbids this node to use ${subject}`));
    }
  }

  abandon(): void {
    for (const id of this.#pending.keys()) this.#settle(id, failure('SHUTTING_DOWN'));
  }

  #sendCancel(id: string, { call, cell }: Pending): void {
    if (!call.cancellation) return;
    const subjects = this.#subjects;
    const { node } = call.options;
    this.#connection.publish(
      node === undefined ? subjects.cancel(cell) : subjects.cancelNode(node),
      encodeCancel(subjects.inbox + id, call.cancellation, this.#connection.maxPayload),
    );
  }

  #settle(id: string, irs: IRS): void {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    pending?.stopWatching();
    pending?.resolve(irs);
  }
}
