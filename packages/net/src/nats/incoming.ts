import type { Msg } from '@nats-io/transport-node';
import { type ByteStream, isStream, replaceStream } from '../byte-stream.js';
import { codeOf, failure, undelivered } from '../failures.js';
import { exactRequest, type IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { messageOf } from '../net-error.js';
import { decode } from '../wire/decode.js';
import { unsendableResponse } from '../wire/wire-error.js';
import type { Backlog } from './backlog.js';
import { Callers } from './callers.js';
import type { Discovery } from './discovery.js';
import {
  type Answer,
  answerOf,
  cancellationOf,
  type CancelNotice,
  type Envelope,
  decodeCalls,
  originOf,
  PATH_CHECK,
  type Poll,
} from './envelopes.js';
import { IncomingCall } from './incoming-call.js';
import type { Node } from './node.js';
import { offers } from './offer.js';
import { Quota } from './quota.js';
import type { Replies, ReplyPath } from './replies.js';
import { describeParsing } from './response-check.js';
import { incomingStream } from './streams/receiving.js';
import type { OutgoingStreams } from './streams/streams.js';
import { splitReply } from './subjects.js';

// In milliseconds.
const FRESH = 5;

/** The calls that this node takes from the wire. */
export class Incoming {
  readonly callers: Callers;
  /** When the last call came. */
  lastCallAt = -Infinity;
  readonly #node: Node;
  readonly #backlog: Backlog;
  readonly #replies: Replies;
  readonly #discovery: Discovery;
  readonly #streams: OutgoingStreams;
  readonly #quota: Quota;
  #plainCalls = 0;

  constructor(
    node: Node,
    backlog: Backlog,
    replies: Replies,
    discovery: Discovery,
    streams: OutgoingStreams,
  ) {
    this.#node = node;
    this.#backlog = backlog;
    this.#replies = replies;
    this.#discovery = discovery;
    this.#streams = streams;
    this.#quota = new Quota(node.limits.calls, node.limits.bytes);
    this.callers = new Callers(node, replies);
  }

  /** `to` comes from the subject, which is what the broker's permissions have checked. */
  receiveCall(to: string, message: Msg): void {
    const { subjects, connection } = this.#node;
    const { reply = '', data } = message;
    subjects.checkReply(reply);
    let envelopes: Envelope[];
    try {
      envelopes = decodeCalls(data);
      for (const envelope of envelopes) {
        const { body, stream } = envelope;
        if (!stream) continue;
        envelope.body = replaceStream(
          body,
          stream.field,
          incomingStream(this.#node, to, stream, false),
        );
      }
    } catch (error) {
      if (PATH_CHECK.equals(data) && !this.#discovery.isServing) return;
      const irs = failure('UNSENDABLE', { src: '', err: messageOf(error) });
      return this.#answer(this.#pathOf(message, {}), to, irs);
    }
    const [first] = envelopes as [Envelope];
    const path = this.#pathOf(message, first);
    const now = (this.lastCallAt = performance.now());
    const sentAt = first.at ? first.at[subjects.instance] : now - connection.lag(now);
    if (envelopes.length === 1) return this.#accept(to, first, path, sentAt, data.length);
    const { kind, subject, inbox, request } = path;
    const size = Math.ceil(data.length / envelopes.length);
    for (const envelope of envelopes) {
      this.#accept(to, envelope, { kind, subject, inbox, id: envelope.id!, request }, sentAt, size);
    }
  }

  #accept(to: string, envelope: Envelope, path: ReplyPath, sentAt: unknown, size: number): void {
    const { offer, dispatcher } = this.#node;
    if (!offer.addresses.has(to)) {
      const irs = offers(offer, to)
        ? dispatcher.directory.notFound(to, envelope.driver)
        : undelivered('NOT_FOUND', `This node does not serve ${to}`);
      return this.#refuse(path, to, irs, 'absent');
    }

    const { header = { to }, body, timeout, driver } = envelope;
    if (typeof sentAt !== 'number') {
      // The call has no timestamp for this instance, so its age is unknown. The refusal carries our
      // clock, for a resend.
      const why = `The node ${this.#node.name} cannot tell the age of the call`;
      return this.#refuse(path, to, undelivered('BUSY', why), 'stale');
    }
    const stats = dispatcher.stats.of(to);
    if (!this.#quota.take(size)) {
      stats.refused++;
      const why = `The node ${this.#node.name} holds as many calls as its limits allow`;
      return this.#refuse(path, to, undelivered('BUSY', why), 'busy');
    }

    header.to = to;
    const onProgress = envelope.progress && this.#reporter(path);
    // The true answer always goes back; the caller decides whether to wait for it.
    const options: SendOptions = { timeout, driver, onProgress, waitOnCancel: true };
    const caller = this.callers.of(path.inbox);
    const origin = originOf(envelope, caller.node, dispatcher.directory);
    const call = new IncomingCall(exactRequest(header, body), options, origin, {
      path,
      caller,
      stats,
      size,
      sentAt,
      // Version 0.1 cannot send a call again, but does cancel it at its deadline.
      expiresAt: timeout === undefined || path.kind === 'legacy' ? Infinity : sentAt + timeout,
      check: envelope.check === true,
      isAnonymous: envelope.from !== undefined,
      owner: this,
    });
    caller.calls.set(Number(path.id), call);
    stats.queued++;
    this.#backlog.add(call, path.kind === 'node' && this.lastCallAt - sentAt < FRESH);
  }

  /** Cancellations and polls share a subject, which every caller is allowed. */
  receiveControl({ reply = '', data }: Msg): void {
    const notice = decode(data) as CancelNotice | Poll;
    if (!('poll' in notice)) {
      return this.callers.find(...splitReply(notice.reply))?.cancel(cancellationOf(notice));
    }
    const running = this.callers.polled(notice.poll);
    this.#discovery.answerPoll(reply, notice, running);
  }

  start(call: IncomingCall, now: number): void {
    const { stats } = call.arrival;
    stats.queued--;
    const cancellation = call.isOrphaned ? undefined : call.cancellation;
    const stale = cancellation ?? call.staleness(now);
    if (stale) {
      stats.refused++;
      return this.#end(call, stale.irs, cancellation ? undefined : 'stale');
    }
    const answered = this.#node.dispatcher.runUnobserved(call);
    call.isDispatched = true;
    void answered.then((irs) => this.#end(call, call.outcomeOf(irs)));
  }

  discard(call: IncomingCall): void {
    call.arrival.stats.queued--;
    call.arrival.stats.refused++;
    this.#end(call, undelivered('UNAVAILABLE', `The node ${this.#node.name} is closing`), 'absent');
  }

  #end(call: IncomingCall, irs: IRS, refused?: Answer['refused']): void {
    const { path, caller, size, check, isAnonymous, stats } = call.arrival;
    const to = stats.address;
    caller.calls.delete(Number(path.id));
    if (isStream(irs.body)) void irs.body.ended.then(() => this.#quota.release(size));
    else this.#quota.release(size);
    if (caller.calls.size > 0) this.callers.catchUp(performance.now());
    if (refused) return this.#refuse(path, to, irs, refused);

    const answer = answerOf(path.id, irs);
    if (isAnonymous) answer.node = this.#node.name;
    if (isStream(irs.body)) return this.#sendStream(path, to, answer, irs.body);
    if (!check || !irs.ok) return this.#send(path, to, answer);
    const { route } = this.#node.dispatcher.directory.find(to, call.options.driver) ?? {};
    const parsing = describeParsing(route?.response, irs.body);
    const send = (parsed: Answer['parsed']): void => this.#send(path, to, { ...answer, parsed });
    if (parsing instanceof Promise) void parsing.then(send);
    else send(parsing);
  }

  #sendStream(path: ReplyPath, to: string, answer: Answer, body: ByteStream): void {
    try {
      if (path.kind !== 'node' || this.#replies.allowed !== 'all') {
        throw new TypeError(
          'A stream goes only to a node that knows streams, and shares its reply subjects',
        );
      }
      const stream = this.#streams.offerResponse(body);
      this.#send(path, to, { ...answer, body: null, parsed: false, stream });
    } catch (error) {
      void body.cancel();
      this.#answer(path, to, unsendableResponse(this.#node.dispatcher.logger, to, error));
    }
  }

  #pathOf(message: Msg, { at, from }: Partial<Envelope>): ReplyPath {
    const subject = message.reply!;
    const request = this.#replies.allowed === 'all' ? undefined : message;
    if (!at && !this.#node.subjects.isCallOfNode(subject)) {
      return { kind: 'plain', subject, inbox: '', id: ++this.#plainCalls, request };
    }
    const [inbox, id] = splitReply((at && from) ?? subject);
    if (!at) return { kind: 'legacy', subject, inbox, id, request };
    const isDirect = (from ?? subject) === subject && this.#node.subjects.isInbox(subject);
    return { kind: isDirect ? 'node' : 'imported', subject, inbox, id: Number(id) || 0, request };
  }

  #reporter(path: ReplyPath): ((progress: unknown) => void) | undefined {
    if (path.kind === 'plain') return undefined;
    return (progress) => {
      if (path.kind !== 'legacy' && this.#replies.allowed === 'one reply') {
        throw new Error('NATS allows one response to a request. Set allow_responses: { max: -1 }');
      }
      if (this.#node.connection.congested) throw new Error('NATS is behind in reading');
      this.#replies.send(path, { id: path.id, progress });
    };
  }

  #refuse(path: ReplyPath, to: string, irs: IRS, refused: NonNullable<Answer['refused']>): void {
    const answer = answerOf(path.id, irs);
    if (path.kind === 'legacy') return this.#send(path, to, answer);
    const presence = refused === 'stale' && { presence: this.#discovery.clock() };
    this.#send(path, to, { ...answer, node: this.#node.name, refused, ...presence });
  }

  #answer(path: ReplyPath, to: string, irs: IRS): void {
    this.#send(path, to, answerOf(path.id, irs));
  }

  #send(path: ReplyPath, to: string, answer: Answer): void {
    try {
      this.#replies.send(path, answer);
    } catch (error) {
      const refusal = unsendableResponse(this.#node.dispatcher.logger, to, error);
      // If even the explanation is too large, the missing heartbeats end the call.
      const isExplanation = codeOf(refusal.withBody(answer.body)) === codeOf(refusal);
      if (!isExplanation) this.#answer(path, to, refusal);
    }
  }
}
