import type { Msg } from '@nats-io/transport-node';
import { Call, type Origin } from '../delivery/call.js';
import { aborted } from '../delivery/cancellation.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import type { Endpoint } from '../delivery/endpoint.js';
import { codeOf, failure, undelivered } from '../failures.js';
import { exactRequest, type IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { messageOf } from '../net-error.js';
import { encode } from '../wire/encode.js';
import { unsendableResponse } from '../wire/wire-error.js';
import type { Connection } from './connection.js';
import {
  ALIVE,
  answerOf,
  decodeCancel,
  type Envelope,
  open,
  PATIENCE,
  UNWANTED,
} from './envelopes.js';
import { Replies } from './replies.js';
import { splitReply, type Subjects } from './subjects.js';

// Keeps a heartbeat small, however many calls run.
const IDS_A_MESSAGE = 50;

interface Terms {
  serves(address: string): boolean;
  cancelOrphans: boolean;
}

/** The calls and events that this node has taken from the wire. */
export class Incoming {
  readonly #dispatcher: Dispatcher;
  readonly #connection: Connection;
  readonly #subjects: Subjects;
  readonly #terms: Terms;
  readonly #replies: Replies;
  /** By reply subject. */
  readonly #running = new Map<string, Call>();
  /** By a caller's inbox: the heartbeats that it has left unanswered. */
  #silence = new Map<string, number>();

  constructor(dispatcher: Dispatcher, connection: Connection, subjects: Subjects, terms: Terms) {
    this.#dispatcher = dispatcher;
    this.#connection = connection;
    this.#subjects = subjects;
    this.#terms = terms;
    this.#replies = new Replies(connection);
  }

  receiveCall({ subject, reply = '', data }: Msg): void {
    // Answering anywhere else would let a sender publish with this node's permissions.
    const node = this.#subjects.nodeOf(reply);
    if (node === undefined) throw new TypeError('Its reply subject is no inbox of a node');
    const to = this.#subjects.addressOf(subject);
    if (!this.#terms.serves(to)) {
      return this.#answer(reply, to, undelivered('NOT_FOUND', `This node does not serve ${to}`));
    }
    let envelope: Envelope;
    try {
      envelope = open(data);
    } catch (error) {
      return this.#answer(reply, to, failure('UNSENDABLE', { src: '', err: messageOf(error) }));
    }

    const { header = { to }, body, timeout, driver } = envelope;
    header.to = to;
    const onProgress = envelope.progress && this.#reporter(reply);
    // The true answer always goes back; the caller decides whether to wait for it.
    const options: SendOptions = { timeout, driver, onProgress, waitOnCancel: true };
    const call = new Call(exactRequest(header, body), options, this.#originOf(envelope, node));
    const answered = this.#dispatcher.launch(call);
    if (!call.finished) this.#running.set(reply, call);
    void answered.then((irs) => {
      this.#running.delete(reply);
      this.#answer(reply, to, irs);
    });
  }

  receiveCancel({ data }: Msg): void {
    const [reply, cancellation] = decodeCancel(data);
    this.#running.get(reply)?.cancel(cancellation);
  }

  receiveEvent(listener: Endpoint, { subject, data }: Msg): void {
    const envelope = open(data);
    const { header = {}, body, emitter = '', handled } = envelope;
    const hasHadIt = listener.broadcast
      ? emitter === this.#subjects.inbox
      : handled?.includes(listener.address);
    if (hasHadIt) return;
    header.to = this.#subjects.addressOf(subject);
    const origin = this.#originOf(envelope, this.#subjects.nodeOf(emitter));
    void this.#dispatcher.events.deliver(listener, exactRequest(header, body), origin);
  }

  /** A caller's answer to a heartbeat: it is alive, and has no more use for these calls. */
  hearFrom(inbox: string, unwanted: readonly string[]): void {
    this.#silence.delete(inbox);
    for (const id of unwanted) this.#orphan(inbox + id);
  }

  /** Tells each caller which of its calls still run. A missing broker counts against no caller. */
  beat(): void {
    if (!this.#connection.up) return;
    const byCaller = new Map<string, string[]>();
    for (const reply of this.#running.keys()) {
      const [inbox, id] = splitReply(reply);
      if (!byCaller.get(inbox)?.push(id)) byCaller.set(inbox, [id]);
    }
    const earlier = this.#silence;
    this.#silence = new Map();
    for (const [inbox, ids] of byCaller) {
      const silence = (earlier.get(inbox) ?? 0) + 1;
      this.#silence.set(inbox, silence);
      if (silence > PATIENCE) for (const id of ids) this.#orphan(inbox + id);
      for (let start = 0; start < ids.length; start += IDS_A_MESSAGE) {
        const data = encode(ids.slice(start, start + IDS_A_MESSAGE), Infinity);
        this.#connection.publish(inbox + ALIVE, data, this.#subjects.inbox + UNWANTED);
      }
    }
  }

  #orphan(reply: string): void {
    if (this.#terms.cancelOrphans) this.#running.get(reply)?.cancel(aborted('The caller is gone'));
  }

  /** Where this node runs the sending cell too, its own config says which space that is in. */
  #originOf({ cell, depth = 0 }: Envelope, node: string | undefined): Origin {
    const known = cell && this.#dispatcher.directory.cells.get(cell[0]);
    const stated = cell && { name: cell[0], space: cell[1] ?? undefined };
    return { via: 'nats', cell: known ?? stated, depth, node };
  }

  #reporter(reply: string): (progress: unknown) => void {
    const [inbox, id] = splitReply(reply);
    return (progress) => this.#replies.send(inbox, { id, progress });
  }

  #answer(reply: string, to: string, irs: IRS): void {
    const [inbox, id] = splitReply(reply);
    try {
      this.#replies.send(inbox, answerOf(id, irs));
    } catch (error) {
      const refusal = unsendableResponse(this.#dispatcher.logger, to, error);
      // If even the explanation is too large, the caller's patience ends the call.
      if (codeOf(irs) !== codeOf(refusal)) this.#answer(reply, to, refusal);
    }
  }
}
