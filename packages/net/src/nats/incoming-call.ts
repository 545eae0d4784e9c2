import { Call, type Origin } from '../delivery/call.js';
import { type Cancellation, deadlinePassed } from '../delivery/cancellation.js';
import type { RouteStats } from '../delivery/stats.js';
import { codeOf, undelivered } from '../failures.js';
import type { IRQ, IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import type { Job } from './backlog.js';
import type { Caller } from './caller.js';
import type { ReplyPath } from './replies.js';

export interface Arrival {
  readonly path: ReplyPath;
  readonly caller: Caller;
  readonly stats: RouteStats;
  readonly size: number;
  /** By this process's clock, at the earliest: when the call was sent, and when its time is up. */
  readonly sentAt: number;
  readonly expiresAt: number;
  /** The caller wants to know how the response was parsed, and who answers. */
  readonly check: boolean;
  readonly isAnonymous: boolean;
  readonly owner: {
    start(call: IncomingCall, now: number): void;
    discard(call: IncomingCall): void;
  };
}

/** A call from another process. It starts only while its caller is sure to be waiting. */
export class IncomingCall extends Call implements Job {
  readonly arrival: Arrival;
  /** The dispatcher has it, though it may wait there under its route's concurrency limit. */
  isDispatched = false;
  isUnwanted = false;
  /** It was cancelled because its caller seemed gone, and not by that caller. */
  isOrphaned = false;

  constructor(irq: IRQ, options: SendOptions, origin: Origin, arrival: Arrival) {
    super(irq, options, origin);
    this.arrival = arrival;
  }

  start(now: number): void {
    this.arrival.owner.start(this, now);
  }

  discard(): void {
    this.arrival.owner.discard(this);
  }

  /** A caller that was only stalled must not be told that it has cancelled the call. */
  outcomeOf(irs: IRS): IRS {
    if (!this.isOrphaned || codeOf(irs) !== 'CANCELLED') return irs;
    const why = `The caller went silent, so ${this.irq.header.to} was aborted; it may have run`;
    return undelivered('CONNECTION_LOST', why);
  }

  /** Why it must not start now. */
  staleness(now: number): Cancellation | undefined {
    const { caller, sentAt, expiresAt } = this.arrival;
    if (now >= expiresAt) return deadlinePassed();
    if (!this.isUnwanted && caller.awaits(sentAt, now)) return undefined;
    const why = `${this.irq.header.to} could not start before its caller would give up`;
    return { reason: new DOMException(why, 'AbortError'), irs: undelivered('BUSY', why) };
  }

  /** The limiter asks here when the call's turn has come. */
  override poll(): Cancellation | undefined {
    const stale = this.isDispatched ? this.staleness(performance.now()) : undefined;
    if (stale && !super.poll()) this.cancel(stale);
    return super.poll();
  }
}
