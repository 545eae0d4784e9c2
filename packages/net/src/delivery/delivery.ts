import type { RequestScope, Token } from '@cellwork/di';
import type { ByteStream } from '../byte-stream.js';
import { exactRequest, type IRQ, type RequestHeader } from '../messages.js';
import { describeIssues, type Parsed } from '../schema.js';
import type { Call, Origin } from './call.js';
import type { Dispatcher } from './dispatcher.js';
import type { Endpoint } from './endpoint.js';

const TRACE_ID = /^[\da-f]{2}-([\da-f]{32})-/;

/** One attempt of a call at one handler: what the request's injectable values are read from. */
export class Delivery {
  declare readonly dispatcher: Dispatcher;
  declare readonly endpoint: Endpoint;
  declare readonly call: Call;
  declare irq: IRQ;
  scope: RequestScope | undefined;

  // Few requests need these, so they are added when they are set.
  /** The parent of nested sends, where a tracer has opened a span for the handler. */
  declare span: string | undefined;
  /** What proxies have provided for `requestValue` tokens. */
  declare values: Map<Token, unknown> | undefined;
  /** The streams that passed through its proxies, which end with the request. */
  declare streams: ByteStream[] | undefined;
  /** When the handler started, if its duration is wanted. */
  declare startedAt: number;
  /**
   * Progress that waits for an asynchronous schema. Later values and the response queue behind it.
   */
  declare pendingProgress: Promise<void> | undefined;

  constructor(dispatcher: Dispatcher, endpoint: Endpoint, call: Call, irq: IRQ) {
    this.dispatcher = dispatcher;
    this.endpoint = endpoint;
    this.call = call;
    this.irq = irq;
  }

  get address(): string {
    return this.endpoint.address;
  }

  get signal(): AbortSignal {
    return this.call.signal;
  }

  onCancel(listener: (reason: unknown) => void): () => void {
    const { call } = this;
    if (call.cancellation) listener(call.cancellation.reason);
    return call.onCancel(({ reason }) => listener(reason));
  }

  /** What each of the request's log lines carries. */
  logFields(): { address: string; traceId?: string; requestId?: string } {
    const { address } = this;
    const traceparent = this.span ?? this.irq.header.traceparent;
    const traceId = typeof traceparent === 'string' && TRACE_ID.exec(traceparent)?.[1];
    const { requestId } = this.irq.header;
    return {
      address,
      ...(traceId && { traceId }),
      ...(typeof requestId === 'string' && { requestId }),
    };
  }

  /** The origin of a send that this request makes. */
  nestedOrigin(): Origin {
    const { call } = this;
    return { via: 'local', cell: this.endpoint.cell, depth: call.origin.depth + 1, parent: call };
  }

  /** A request that this one makes, with its sender and its trace filled in. */
  nestedRequest(header: RequestHeader, body: unknown): IRQ {
    const own = this.irq.header;
    const referer = this.endpoint.address;
    // A literal is several times faster than a copy, and most headers hold only the target.
    const stamped: RequestHeader = hasOnlyTarget(header)
      ? { to: header.to, referer }
      : Object.assign({}, header, { referer });
    const { forwarded } = this.dispatcher;
    for (let index = 0; index < forwarded.length; index++) {
      const key = forwarded[index]!;
      if (own[key] !== undefined && !Object.hasOwn(header, key)) stamped[key] = own[key];
    }
    const traceparent = this.span ?? own.traceparent;
    const startsOwnTrace = header.traceparent && header.traceparent !== own.traceparent;
    if (traceparent !== undefined && !startsOwnTrace) {
      stamped.traceparent = traceparent;
      if (own.tracestate !== undefined) stamped.tracestate ??= own.tracestate;
    }
    return exactRequest(stamped, body);
  }

  progress(value: unknown): void {
    if (!this.call.options.onProgress || this.call.answered) return;
    try {
      const parsed = this.endpoint.route?.progress?.['~standard'].validate(value) ?? { value };
      if (!(parsed instanceof Promise) && !this.pendingProgress) return this.#report(parsed);
      this.pendingProgress = Promise.all([parsed, this.pendingProgress])
        .then(([ready]) => this.#report(ready))
        .catch((error: unknown) => this.#dropProgress(error));
    } catch (error) {
      this.#dropProgress(error);
    }
  }

  #report(parsed: Parsed): void {
    if (parsed.issues) return this.#dropProgress(describeIssues(parsed.issues));
    const { strict } = this.dispatcher;
    this.dispatcher.report(this.call, strict ? strict.copy(parsed.value) : parsed.value);
  }

  #dropProgress(cause: unknown): void {
    this.dispatcher.dropProgress(this.call, cause);
  }
}

function hasOnlyTarget(header: RequestHeader): boolean {
  for (const key in header) if (key !== 'to') return false;
  return true;
}
