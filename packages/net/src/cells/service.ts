import {
  type Class,
  type Dependency,
  Injectable,
  type InjectableDecorator,
  type InjectionToken,
} from '@cellwork/di';
import type { NetEvent, RequestOf, Route } from '../contracts.js';
import { type DurableOptions, durableSettings } from '../delivery/durable.js';
import type { IRQ, IRS } from '../messages.js';
import { checkKeys, NetError } from '../net-error.js';
import type { SchemaInput } from '../schema.js';

/** Who may send to a service: anyone, the cells of its space, or its own cell. */
export type ServiceScope = 'publish' | 'space' | 'private';

/**
 * A service, a listener or a service proxy. One is built for each request, and `handle` is given the
 * request's body, as its contract has parsed it.
 */
export interface ServiceHandler<Result = unknown> {
  handle(...body: never[]): Result | IRS | PromiseLike<Result | IRS>;
}

export interface ServiceMeta {
  readonly scope: ServiceScope;
  readonly route?: Route | undefined;
  readonly event?: NetEvent | undefined;
  readonly broadcast?: boolean | undefined;
  readonly durable?: Required<DurableOptions> | undefined;
}

type Deps = readonly Dependency[] | undefined;

export interface ServiceOptions<D extends Deps, R extends Route | undefined> {
  /**
   * Who may call it: `'publish'` anyone, `'space'` (the default) its space's cells, `'private'` its
   * cell.
   */
  scope?: ServiceScope;
  /** The contract that this service fulfils. */
  route?: R;
  /** The constructor's arguments, where the compiler emits no type metadata. */
  deps?: D;
}

export interface ListenerOptions<D extends Deps, E extends NetEvent> {
  event: E;
  /** Run on every replica of the cell, and not on just one. */
  broadcast?: boolean;
  /** Have NATS JetStream keep each event until this listener has handled it. */
  durable?: boolean | DurableOptions;
  deps?: D;
}

/** In `deps`, the class IRQ stands for a request with the contract's body. */
type WithBody<D extends Deps, Body> = D extends readonly Dependency[]
  ? { readonly [K in keyof D]: D[K] extends typeof IRQ ? InjectionToken<IRQ<Body>> : D[K] }
  : undefined;

type Injected<C, D extends Deps, Body> =
  InjectableDecorator<WithBody<D, Body>> extends (target: C) => void
    ? unknown
    : 'deps must match the parameters of the constructor';

/** The constructor's parameters, with each IRQ among them given the contract's body. */
type Arguments<Params extends readonly unknown[], Body> = {
  [K in keyof Params]: 0 extends 1 & Params[K]
    ? Params[K]
    : Params[K] extends IRQ
      ? IRQ<Body>
      : Params[K];
};

type TakesBody<Handler, Body> = Handler extends
  | { handle: (body: Body) => unknown }
  | { handle: () => unknown }
  ? unknown
  : "the parameter of handle must take the contract's body";

/** Accepts a class whose `deps`, request body and result agree with the contract. */
export type HandlerDecorator<D extends Deps, Body, Result> = <
  C extends Class<ServiceHandler<Result>>,
>(
  target: C &
    NoInfer<Injected<C, D, Body>> &
    NoInfer<TakesBody<InstanceType<C>, Body>> &
    NoInfer<new (...args: Arguments<ConstructorParameters<C>, Body>) => unknown>,
  context?: unknown,
) => void;

const SCOPES: readonly string[] = ['publish', 'space', 'private'];
const recorded = new WeakMap<object, ServiceMeta>();

/**
 * Marks a class as a service: the handler of one address, built anew for each request. List it in a
 * cell's `listen`. With a `route`, the request is validated before `handle` runs (400 if it fails),
 * and the result after (500).
 *
 * @throws `NetError` `INVALID_OPTION` for an unknown option, or a `route` that is undefined.
 *
 * @example
 * ```ts
 * @Service({ scope: 'publish', route: Greet })
 * class Greeter {
 *   handle({ name }: RequestOf<typeof Greet>) {
 *     return `Hello, ${name}`;
 *   }
 * }
 * ```
 */
export function Service<const D extends Deps = undefined, R extends Route | undefined = undefined>(
  options: ServiceOptions<D, R> = {},
): HandlerDecorator<
  D,
  R extends Route ? RequestOf<R> : never,
  R extends Route ? SchemaInput<R['response']> : unknown
> {
  if (typeof options === 'function') {
    throw new NetError('INVALID_OPTION', '@Service needs its parentheses: @Service().');
  }
  checkKeys('@Service', options, ['scope', 'route', 'deps']);
  const { scope = 'space', route, deps } = options;
  if (!SCOPES.includes(scope)) {
    throw new NetError('INVALID_OPTION', `"${scope}" is no scope. Use ${SCOPES.join(', ')}.`);
  }
  // An import cycle leaves the route undefined, and the service would run with no checks.
  if ('route' in options && route?.kind !== 'route') throw noContract('route', 'defineRoute');
  return record({ scope, route }, deps);
}

/**
 * Marks a class as the listener of an event. List it in a cell's `listeners`. Its failure is
 * logged, and does not reach the emitter.
 *
 * @throws `NetError` `INVALID_OPTION` if `event` is undefined, or it is both durable and broadcast.
 *
 * @example
 * ```ts
 * @Listener({ event: Sold })
 * class CountSale {
 *   handle({ sku }: RequestOf<typeof Sold>) {
 *     console.log(`Sold ${sku}`);
 *   }
 * }
 * ```
 */
export function Listener<E extends NetEvent, const D extends Deps = undefined>(
  options: ListenerOptions<D, E>,
): HandlerDecorator<D, RequestOf<E>, unknown> {
  checkKeys('@Listener', options, ['event', 'broadcast', 'durable', 'deps']);
  const { event, broadcast, deps } = options;
  if (event?.kind !== 'event') throw noContract('event', 'defineEvent');
  if (broadcast && options.durable) {
    throw new NetError(
      'INVALID_OPTION',
      'A listener cannot be both durable and broadcast: the replicas share one place in the stream.',
    );
  }
  const durable = options.durable ? durableSettings(options.durable) : undefined;
  return record({ scope: 'publish', event, broadcast, durable }, deps);
}

/** Whether a value is a class with its own `@Service` or `@Listener`. */
export function isService(value: unknown): value is Class<ServiceHandler> {
  return typeof value === 'function' && recorded.has(value);
}

/** What the class, or its nearest decorated ancestor, has recorded. */
export function serviceMetaOf(target: unknown): ServiceMeta | undefined {
  if (typeof target !== 'function') return undefined;
  return recorded.get(target) ?? serviceMetaOf(Object.getPrototypeOf(target));
}

function record(meta: ServiceMeta, deps: Deps): (target: Class) => void {
  return (target) => {
    if (recorded.has(target)) {
      throw new NetError(
        'INVALID_SERVICE',
        `${target.name} has more than one @Service or @Listener. Give each a class of its own.`,
      );
    }
    Injectable<Deps>({ deps })(target);
    recorded.set(target, meta);
  };
}

function noContract(option: string, maker: string): NetError {
  return new NetError(
    'INVALID_OPTION',
    `"${option}" must come from ${maker}. If it does, look for an import cycle: keep contracts in a file of their own.`,
  );
}
