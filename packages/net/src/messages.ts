/** The header of a request. Keys other than the reserved ones are yours. */
export interface RequestHeader {
  /** The target, as `Cell:Service`. */
  to?: string;
  /** The sender, as `Cell:Service`. `Sender` sets it, whatever it held before. */
  referer?: string;
  /** W3C trace context, passed on to nested sends. */
  traceparent?: string;
  tracestate?: string;
  [key: string]: unknown;
}

/** The header items that only the framework sets. */
export const RESERVED_HEADERS: readonly string[] = ['to', 'referer', 'traceparent', 'tracestate'];

/** The header of a response. Keys other than `status` are yours. */
export interface ResponseHeader {
  /** Three digits as in HTTP, with an optional extension: 400012. */
  status: number;
  [key: string]: unknown;
}

/**
 * An internal request: a header, which names the target, and a body. Inject it to read the request
 * that is being handled.
 *
 * @example
 * ```ts
 * const irs = await network.send(new IRQ({ to: 'Hello:Greet' }, { name: 'Ada' }));
 * ```
 */
export class IRQ<Body = unknown> {
  declare readonly header: RequestHeader;
  declare readonly body: Body;

  constructor(header: RequestHeader, body: Body = {} as Body) {
    this.header = header;
    this.body = body;
  }

  /** A copy with another header. */
  withHeader(header: RequestHeader): IRQ<Body> {
    return exactRequest(header, this.body);
  }

  /** A copy with one header item set. */
  withHeaderItem(key: string, value: unknown): IRQ<Body> {
    return exactRequest({ ...this.header, [key]: value }, this.body);
  }

  /** A copy with another body. */
  withBody<Next>(body: Next): IRQ<Next> {
    return new IRQ(this.header, body);
  }
}

/** An IRQ whose body stays `undefined` if it is given so: a schema may ask for just that. */
export function exactRequest<Body>(header: RequestHeader, body: Body): IRQ<Body> {
  const irq = new IRQ(header, body);
  if (body === undefined) (irq as { body: Body }).body = body;
  return irq;
}

/**
 * An internal response: a header with a status, and a body. A service returns or throws one to set
 * the status; 4xx and 5xx reject the send and roll back its transaction. It is not an `Error`, but
 * once it has rejected a send, its text and its `stack` name the address and the node that it came
 * from.
 *
 * @throws `RangeError` if the status does not start with three digits from 100 to 599.
 *
 * @example
 * ```ts
 * throw new IRS({ status: 404 }, { err: 'NO_ARTICLE' });
 * ```
 */
export class IRS<Body = unknown> {
  declare readonly header: ResponseHeader;
  declare readonly body: Body;

  constructor(header: Partial<ResponseHeader> = { status: 200 }, body?: Body) {
    const { status } = header;
    if (status !== undefined && status !== 200 && !isStatus(status)) {
      throw new RangeError(
        `${String(status)} is no status: use a number from 100 to 599, with optional further digits`,
      );
    }
    this.header = status === undefined ? { ...header, status: 200 } : (header as ResponseHeader);
    this.body = body as Body;
  }

  /** A bare 500. */
  static unexpectedError(): IRS<undefined> {
    return new IRS({ status: 500 });
  }

  /** The header's status, with any extension digits: 404, or 404012. */
  get status(): number {
    return this.header.status;
  }

  /** False when the first digit of the status is 4 or 5. */
  get ok(): boolean {
    return baseStatus(this.header.status) < 400;
  }

  /** A copy with another header. */
  withHeader(header: Partial<ResponseHeader>): IRS<Body> {
    return new IRS(header, this.body);
  }

  /** A copy with one header item set. */
  withHeaderItem(key: string, value: unknown): IRS<Body> {
    return new IRS({ ...this.header, [key]: value }, this.body);
  }

  /** A copy with another body. */
  withBody<Next>(body: Next): IRS<Next> {
    return new IRS(this.header, body);
  }

  /** Such as `IRS 404 NOT_FOUND from Shop:Buy on node shop-1`. */
  toString(): string {
    const { err, errs } = (this.body ?? {}) as { err?: unknown; errs?: { err?: unknown }[] };
    const { id } = this.header;
    const why = Array.isArray(errs) ? errs[0]?.err : undefined;
    return [
      `IRS ${this.status}`,
      typeof err === 'string' ? ` ${err}` : '',
      sources.has(this) ? ` from ${sources.get(this)}` : '',
      this.status === 500 && typeof id === 'string' ? ` (error id ${id})` : '',
      typeof why === 'string' ? `: ${why}` : '',
    ].join('');
  }
}

// Stored outside the IRS, so that no comparison, JSON or wire format sees it.
const sources = new WeakMap<IRS, string>();

Object.defineProperty(IRS.prototype, Symbol.for('nodejs.util.inspect.custom'), {
  value(this: IRS, depth: number, options: object, inspect: (...args: unknown[]) => string) {
    if (!sources.has(this)) return this;
    return depth < 0 ? `[${this}]` : `${this} ${inspect({ ...this }, { ...options, depth })}`;
  },
});

export function sourceOf(irs: IRS): string | undefined {
  return sources.get(irs);
}

/** Records where an error response came from. Loggers, and Node's warnings, print an own `stack`. */
export function nameSource(irs: IRS, source: string): void {
  sources.set(irs, source);
  const own = Object.getOwnPropertyDescriptor(irs, 'stack');
  if (own?.enumerable) return;
  Reflect.defineProperty(irs, 'stack', { value: String(irs), writable: true, configurable: true });
}

/** The first three digits of a status. */
export function baseStatus(status: number): number {
  return status < 1000 ? status : Number(String(status).slice(0, 3));
}

function isStatus(status: number): boolean {
  return Number.isSafeInteger(status) && status >= 100 && baseStatus(status) < 600;
}
