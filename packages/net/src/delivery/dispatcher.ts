import type { Logger } from '@cellwork/di';
import { splitAddress } from '../address.js';
import type { Route } from '../contracts.js';
import { failure, outcomeOfThrow, undelivered } from '../failures.js';
import { exactRequest, IRQ, IRS, type RequestHeader } from '../messages.js';
import type { CallOptions, SendOptions } from '../messenger.js';
import { checkDuration, NetError } from '../net-error.js';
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
import { refusalByScope } from './scopes.js';
import { Wrappers } from './wrappers.js';

const NO_OPTIONS: SendOptions = {};
const ANONYMOUS: Origin = { via: 'local', depth: 0 };

const asOutcome: Conclude<IRS> = (irs) => irs;
const asBody: Conclude<unknown> = (irs, call) => asResponse(irs, call).body;
const asResponse: Conclude<IRS> = (irs, { crash, options }) => {
  if (irs.ok) return irs;
  throw options.throwOriginalError && crash?.irs === irs ? crash.error : irs;
};

/** Takes each call of one network to its handler, here or over the wire. */
export class Dispatcher {
  readonly directory: Directory;
  readonly logger: Logger;
  readonly strict: StrictWire | undefined;
  readonly link: Link | undefined;
  readonly inFlight = new InFlight();
  readonly subscriptions = new Subscriptions();
  readonly wrappers = new Wrappers();
  readonly events = new Events(this);
  readonly #policies = new Policies();
  readonly #maxDepth: number;

  constructor(directory: Directory, logger: Logger, options: NetworkOptions) {
    this.directory = directory;
    this.logger = logger;
    this.#maxDepth = options.maxDepth ?? 32;
    const { strict } = options;
    this.strict = strict
      ? new StrictWire(strict === true ? undefined : strict.maxBytes)
      : undefined;
    this.link = options.transport?.attach(this);
  }

  send(irq: IRQ, options = NO_OPTIONS, from?: Delivery): Promise<IRS> {
    try {
      if (!(irq instanceof IRQ)) throw misuse('send takes an IRQ: new IRQ({ to }, body).');
      const request = from ? from.nestedRequest(irq.header, irq.body) : irq;
      return this.#start(new Call(request, options, this.originOf(irq.header, from)), asResponse);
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
      if (route?.kind !== 'route') throw misuse('call takes a route that defineRoute has made.');
      const to = route.name;
      const header = options.header ? Object.assign({}, options.header, { to }) : { to };
      const irq = from ? from.nestedRequest(header, body) : exactRequest(header, body);
      return this.#start(new Call(irq, options, this.originOf(header, from), route), asBody);
    } catch (thrown) {
      return Promise.reject(thrown);
    }
  }

  /** Makes a call on behalf of an outsider. Error responses resolve. */
  async forward(call: Call): Promise<IRS> {
    return this.#start(call, asOutcome);
  }

  /** Runs a call that no observer of this side is to see start. Error responses resolve. */
  launch(call: Call, endpoint?: Endpoint): Promise<IRS> {
    return this.#launch(call, asOutcome, endpoint);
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
      throw misuse('signal must be an AbortSignal, such as controller.signal.');
    }
    if (isObserved(this)) return observe(this, call).then((irs) => conclude(irs, call));
    return this.#launch(call, conclude, undefined);
  }

  #launch<T>(call: Call, conclude: Conclude<T>, endpoint: Endpoint | undefined): Promise<T> {
    const outcome = this.refusalOf(call.origin) ?? call.poll()?.irs ?? this.#work(call, endpoint);
    if (outcome instanceof IRS) {
      call.finish(outcome);
      return Promise.resolve(conclude(outcome, call));
    }
    const seat = this.inFlight.add(call);
    const finish = (irs: IRS): void => {
      call.finish(irs);
      this.inFlight.delete(seat);
    };
    outcome.then(finish, (thrown: unknown) => finish(this.#broke(call, thrown)));
    return call.follow(conclude);
  }

  #work(call: Call, endpoint: Endpoint | undefined): Outcome {
    const { route } = call;
    try {
      if (endpoint) return this.#deliver(call, endpoint);
      if (!route?.retry && !route?.circuitBreaker) return this.#attempt(call);
      return this.#policies.run(route, call, () => this.#attempt(call));
    } catch (thrown) {
      return this.#broke(call, thrown);
    }
  }

  /** Only users' callbacks on the way can throw: a wrapper, or a retry policy's `when`. */
  #broke(call: Call, thrown: unknown): IRS {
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
      return link.request(call, ...names);
    }
    if (!elsewhere) return directory.notFound(to, driver);
    return undelivered('UNAVAILABLE', `This network has no transport to reach the node ${node}`);
  }

  #deliver(call: Call, endpoint: Endpoint): Outcome {
    const refusal = refusalByScope(endpoint, call.origin.cell);
    if (refusal) return refusal;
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

function misuse(message: string): NetError {
  return new NetError('INVALID_OPTION', message);
}
