import type { Logger } from '@cellwork/di';
import { splitAddress } from '../address.js';
import { findStream, isStream } from '../byte-stream.js';
import type { Route } from '../contracts.js';
import { codeOf, failure, outcomeOfThrow, undelivered } from '../failures.js';
import { exactRequest, IRQ, IRS, type RequestHeader } from '../messages.js';
import type { CallOptions, SendOptions } from '../messenger.js';
import { checkDuration, invalidOption } from '../net-error.js';
import type { NetworkOptions } from '../network-options.js';
import { Policies } from '../policies/policies.js';
import { handleChannel, trace, type TraceMessage } from '../tracing.js';
import { Subscriptions } from '../transport-listener.js';
import { StrictWire } from '../wire/strict.js';
import type { Link } from '../wire/transport.js';
import { Call, type Conclude, type Origin, type Outcome } from './call.js';
import { Delivery } from './delivery.js';
import type { Directory } from './directory.js';
import type { Endpoint } from './endpoint.js';
import { Events } from './events.js';
import { InFlight } from './in-flight.js';
import { isObserved, observe } from './observe.js';
import { toRejection } from './rejections.js';
import { refusalByScope } from './scopes.js';
import { Stats } from './stats.js';
import { holdOpen } from './streams.js';
import { Wrappers } from './wrappers.js';

const NO_OPTIONS: SendOptions = {};
const ANONYMOUS: Origin = { via: 'local', depth: 0 };

const asOutcome: Conclude<IRS> = (irs) => irs;

/** Takes each call of one network to its handler, here or over the wire. */
export class Dispatcher {
  readonly directory: Directory;
  readonly logger: Logger;
  readonly strict: StrictWire | undefined;
  readonly link: Link | undefined;
  readonly stats: Stats;
  /** The header items that nested sends carry on. */
  readonly forwarded: readonly string[];
  /** Milliseconds for which a stream may go unread. */
  readonly streamIdleTimeout: number;
  /** Milliseconds that a shutdown gives running requests. */
  readonly drain: number;
  /** Whether the application has started. */
  isStarted = false;
  readonly inFlight = new InFlight();
  readonly subscriptions = new Subscriptions();
  readonly wrappers = new Wrappers();
  readonly events = new Events(this);
  readonly #policies = new Policies();
  readonly #maxDepth: number;
  readonly #closeHooks = new Set<() => unknown>();
  readonly #asBody: Conclude<unknown> = (irs, call) => this.#asResponse(irs, call).body;
  readonly #asResponse: Conclude<IRS> = (irs, call) => {
    if (irs.ok) return irs;
    const { crash, options } = call;
    if (options.throwOriginalError && crash?.irs === irs) throw crash.error;
    throw toRejection(irs, call, this.#nodeOf(call));
  };

  constructor(directory: Directory, logger: Logger, options: NetworkOptions) {
    this.directory = directory;
    this.logger = logger;
    this.#maxDepth = options.maxDepth ?? 32;
    this.drain = options.shutdown?.drain ?? 10_000;
    this.forwarded = options.forward ?? [];
    this.streamIdleTimeout = options.streams?.idleTimeout ?? 60_000;
    this.stats = new Stats(options.durations ?? options.transport !== undefined);
    for (const endpoint of directory.endpoints()) endpoint.countIn(this.stats);
    const { strict } = options;
    this.strict = strict
      ? new StrictWire(strict === true ? undefined : strict.maxBytes)
      : undefined;
    this.link = options.transport?.attach(this);
  }

  send(irq: IRQ, options = NO_OPTIONS, from?: Delivery): Promise<IRS> {
    try {
      if (!(irq instanceof IRQ)) throw invalidOption('send takes an IRQ: new IRQ({ to }, body).');
      const request = from ? from.nestedRequest(irq.header, irq.body) : irq;
      return this.#start(
        new Call(request, options, this.originOf(irq.header, from)),
        this.#asResponse,
      );
    } catch (thrown) {
      return Promise.reject(thrown);
    }
  }

  call(
    route: Route,
    body: unknown,
    options: CallOptions = NO_OPTIONS,
    from?: Delivery,
  ): Promise<unknown> {
    try {
      if (route?.kind !== 'route')
        throw invalidOption('call takes a route that defineRoute has made.');
      const to = route.name;
      const header = options.header ? Object.assign({}, options.header, { to }) : { to };
      const irq = from ? from.nestedRequest(header, body) : exactRequest(header, body);
      return this.#start(new Call(irq, options, this.originOf(header, from), route), this.#asBody);
    } catch (thrown) {
      return Promise.reject(thrown);
    }
  }

  /** Runs a call that came from outside, as over HTTP. It gives a promise only if it has to wait. */
  forward(call: Call): Outcome {
    return isObserved(this) ? observe(this, call) : this.#run(call, asOutcome, undefined);
  }

  /** Runs a call without telling tracers and transport listeners of a send. Error responses resolve. */
  runUnobserved(call: Call, endpoint?: Endpoint): Promise<IRS> {
    return Promise.resolve(this.#run(call, asOutcome, endpoint));
  }

  /** Ends a call whose work is done. One that is answered by a stream lasts as long as that. */
  complete(call: Call, outcome: Outcome): void {
    if (!(outcome instanceof IRS)) {
      return void outcome.then(
        (irs) => this.complete(call, irs),
        (thrown: unknown) => this.complete(call, this.#toErrorResponse(call, thrown)),
      );
    }
    if (!isStream(outcome.body)) return this.#finish(call, outcome);
    call.liftDeadline();
    const held = holdOpen(call, outcome.body, this.streamIdleTimeout);
    call.answer(call.cancellation?.irs ?? outcome);
    void held.then(() => this.#finish(call, outcome));
  }

  /** Has `close()` wait for `hook` while the cells still take work. Gives the way to undo that. */
  beforeClose(hook: () => unknown): () => void {
    this.#closeHooks.add(hook);
    return () => this.#closeHooks.delete(hook);
  }

  /** The hooks of `beforeClose`, started. `undefined` if there are none. */
  runCloseHooks(): Promise<unknown> | undefined {
    if (this.#closeHooks.size === 0) return undefined;
    return Promise.all(
      Array.from(this.#closeHooks, async (hook) => {
        try {
          await hook();
        } catch (error) {
          this.logger.error('Stopping a server of the network failed', error);
        }
      }),
    );
  }

  originOf(header: RequestHeader, from: Delivery | undefined): Origin {
    if (from) return from.nestedOrigin();
    if (header.referer === undefined) return ANONYMOUS;
    return { ...ANONYMOUS, cell: this.directory.cellOf(header.referer) };
  }

  /** Why nothing may start from this origin, if that is so. */
  refusalOf(origin: Origin): IRS | undefined {
    if (!this.inFlight.admits(origin)) return failure('SHUTTING_DOWN');
    if (origin.depth < this.#maxDepth) return undefined;
    return undelivered('TOO_DEEP', `More than ${this.#maxDepth} sends are nested: is it a loop?`);
  }

  /** Gives a progress value to the caller, whose mistakes are not the handler's concern. */
  report(call: Call, value: unknown): void {
    const { onProgress } = call.options;
    if (!onProgress || call.answered) return;
    try {
      const result = this.wrappers.run(() => onProgress(value));
      if (result instanceof Promise) result.catch((error) => this.dropProgress(call, error));
    } catch (error) {
      this.dropProgress(call, error);
    }
  }

  /** Logs the first such loss of a call: progress may come many times a second. */
  dropProgress(call: Call, cause: unknown): void {
    if (call.lostProgress) return;
    call.lostProgress = true;
    this.logger.error(`Progress of ${call.irq.header.to} was not delivered`, cause);
  }

  #start<T>(call: Call, conclude: Conclude<T>): Promise<T> {
    const { timeout, signal } = call.options;
    // A time-out that is used up is a passed deadline, not a mistake.
    if (timeout !== undefined && !(timeout < 0)) checkDuration('timeout', timeout);
    if (signal && typeof signal.addEventListener !== 'function') {
      throw invalidOption('signal must be an AbortSignal, such as controller.signal.');
    }
    if (isObserved(this)) return observe(this, call).then((irs) => conclude(irs, call));
    return Promise.resolve(this.#run(call, conclude, undefined));
  }

  #run<T>(call: Call, conclude: Conclude<T>, endpoint: Endpoint | undefined): T | Promise<T> {
    const outcome = this.refusalOf(call.origin) ?? call.poll()?.irs ?? this.#work(call, endpoint);
    if (outcome instanceof IRS && !isStream(outcome.body)) {
      this.#finish(call, outcome);
      return conclude(outcome, call);
    }
    return this.#follow(call, outcome, conclude);
  }

  #follow<T>(call: Call, outcome: Outcome, conclude: Conclude<T>): Promise<T> {
    this.inFlight.add(call);
    const answer = call.follow(conclude);
    if (outcome === call.handling) call.isDirect = true;
    else this.complete(call, outcome);
    return answer;
  }

  #finish(call: Call, irs: IRS): void {
    call.finish(irs);
    this.inFlight.delete(call);
    // What the handler left unread, or never saw, would keep its file or its socket open.
    void findStream(call.irq.body)?.[0].cancel();
  }

  #work(call: Call, endpoint: Endpoint | undefined): Outcome {
    const { route } = call;
    try {
      if (endpoint) return this.#deliver(call, endpoint);
      if (!route?.retry && !route?.circuitBreaker) return this.#attempt(call);
      return this.#policies.run(route, call, () => this.#attempt(call));
    } catch (thrown) {
      return this.#toErrorResponse(call, thrown);
    }
  }

  /** Only users' callbacks on the way can throw: a wrapper, or a retry policy's `when`. */
  #toErrorResponse(call: Call, thrown: unknown): IRS {
    return outcomeOfThrow(this.logger, `Sending to ${call.irq.header.to} failed`, thrown);
  }

  #attempt(call: Call): Outcome {
    const { node, driver } = call.options;
    const { to } = call.irq.header;
    const { link, directory } = this;
    const elsewhere = node !== undefined && node !== link?.node;
    const endpoint = elsewhere ? undefined : directory.find(to as string, driver);
    if (endpoint) return this.#deliver(call, endpoint);

    const names = splitAddress(to);
    if (!names || call.origin.via === 'nats') return directory.notFound(to, driver);
    if (link && (elsewhere || (node === undefined && !directory.cells.has(names[0])))) {
      return this.#request(link, call, names);
    }
    if (!elsewhere) return directory.notFound(to, driver);
    return undelivered('UNAVAILABLE', `This network has no transport to reach the node ${node}`);
  }

  #request(link: Link, call: Call, names: [cell: string, service: string]): Outcome {
    const stats = this.stats.of(call.irq.header.to!);
    const outcome = link.request(call, ...names);
    stats.sent++;
    if (outcome instanceof IRS) return outcome;
    stats.pending++;
    return outcome.then((irs) => {
      stats.pending--;
      if (irs.status === 503 && codeOf(irs) === 'CONNECTION_LOST') stats.lost++;
      return irs;
    });
  }

  #nodeOf({ irq, node, options }: Call): string | undefined {
    const isHere = this.directory.cells.has(splitAddress(irq.header.to)?.[0] ?? '');
    return node ?? options.node ?? (isHere ? this.link?.node : undefined);
  }

  #deliver(call: Call, endpoint: Endpoint): Outcome {
    const refusal = refusalByScope(endpoint, call.origin.cell);
    if (refusal) return endpoint.refuse(refusal);
    if (!this.strict) return this.#handle(new Delivery(this, endpoint, call, call.irq));
    return this.strict.carry(call, this.logger, (irq) =>
      this.#handle(new Delivery(this, endpoint, call, irq)),
    );
  }

  #handle(delivery: Delivery): Outcome {
    if (!this.wrappers.any) return handle(delivery);
    return this.wrappers.run(() => handle(delivery), delivery);
  }
}

function handle(delivery: Delivery): Outcome {
  const { endpoint, irq } = delivery;
  if (!handleChannel.hasSubscribers) return endpoint.handle(delivery);
  const message: TraceMessage = {
    name: endpoint.address,
    irq,
    via: delivery.call.origin.via,
    traceparent: irq.header.traceparent,
  };
  return trace(handleChannel, message, () => {
    delivery.span = message.traceparent;
    return endpoint.handle(delivery);
  });
}
