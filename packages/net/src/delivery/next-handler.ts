import type { Provider, Resolver, Token } from '@cellwork/di';
import { isStream } from '../byte-stream.js';
import type { ServiceHandler } from '../cells/service.js';
import { IRS } from '../messages.js';
import { NetError } from '../net-error.js';
import type { Delivery } from './delivery.js';

/** What a chain of proxies needs of its request. */
export type ChainContext = Pick<Delivery, 'scope' | 'values' | 'streams'> & {
  irq: { readonly body: unknown };
};

/** A service's proxies, outermost first, and then the service. */
export interface Chain {
  readonly links: readonly Resolver<ServiceHandler>[];
  /** For each link that has run: whether its `handle` is given the body. */
  readonly takesBody: (boolean | undefined)[];
  has(token: Token): boolean;
  resolver<T>(token: Token<T>): Resolver<T>;
}

interface ValueProvider {
  token: Token;
  useValue: unknown;
}

/** The current request's own values. */
export interface RequestContainer {
  /** Sets the value of a token that `requestValue` has declared, for all that is built later. */
  addProvider(provider: ValueProvider): void;
  addProviders(providers: readonly ValueProvider[]): void;
  /** Resolves a token as the service would. */
  resolve<T>(token: Token<T>): Promise<T>;
  /** Whether a value has been added for the token. */
  has(token: Token): boolean;
}

/**
 * The rest of the chain. A service proxy (an interceptor) injects it, and calls `handle` to go on.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Timing implements ServiceHandler {
 *   constructor(private next: NextHandler) {}
 *   async handle() {
 *     const start = performance.now();
 *     return this.next.handle().finally(() => console.log(performance.now() - start));
 *   }
 * }
 * ```
 */
export class NextHandler {
  readonly #chain: Chain;
  readonly #index: number;
  readonly #context: ChainContext;

  /** @internal */
  constructor(chain: Chain, index: number, context: ChainContext) {
    this.#chain = chain;
    this.#index = index;
    this.#context = context;
  }

  /**
   * Builds the inner proxies and the service afresh, and runs them. What they return resolves, as
   * an IRS, even an error IRS; what they throw passes through unchanged.
   */
  async handle(): Promise<IRS> {
    const irs = toResponse(await runLink(this.#chain, this.#index, this.#context));
    // The proxy may drop it.
    if (isStream(irs.body)) (this.#context.streams ??= []).push(irs.body);
    return irs;
  }

  /** The request's own values, to which a proxy adds those that `requestValue` has declared. */
  getExtModule(): RequestContainer {
    const chain = this.#chain;
    const context = this.#context;
    const addProvider = ({ token, useValue }: ValueProvider): void => {
      if (!chain.has(token)) {
        const name = typeof token === 'function' ? token.name : String(token);
        throw new NetError(
          'UNDECLARED_REQUEST_VALUE',
          `${name} is not declared. Add requestValue(${name}) to the service's providers.`,
        );
      }
      (context.values ??= new Map()).set(token, useValue);
    };
    return {
      addProvider,
      addProviders: (providers) => providers.forEach(addProvider),
      resolve: async (token) => chain.resolver(token)(context.scope!),
      has: (token) => context.values?.has(token) ?? false,
    };
  }
}

/** Each link is resolved with its own successor as the argument. */
export const NEXT_HANDLER: Provider = {
  token: NextHandler,
  useScope: (_: unknown, next?: NextHandler) => next,
  cycle: 'transient',
};

/**
 * Declares a token whose value a proxy sets for each request, by `next.getExtModule().addProvider`.
 * Setting an undeclared one throws `UNDECLARED_REQUEST_VALUE`.
 *
 * @example
 * ```ts
 * const TENANT = createToken<string>('Tenant');
 * addServiceProviders(Greeter, [requestValue(TENANT)]);
 * ```
 */
export function requestValue(token: Token): Provider {
  // Transient, so that a second attempt sees the value that was set for it.
  return {
    token,
    useScope: (context?: ChainContext) => context?.values?.get(token),
    cycle: 'transient',
  };
}

export function buildLink(
  chain: Chain,
  index: number,
  context: ChainContext,
): ServiceHandler | Promise<ServiceHandler> {
  const { links } = chain;
  const next = index + 1 < links.length ? new NextHandler(chain, index + 1, context) : undefined;
  return links[index]!(context.scope!, next);
}

export function runLink(chain: Chain, index: number, context: ChainContext): unknown {
  const handler = buildLink(chain, index, context);
  if (!(handler instanceof Promise)) return invoke(handler, chain, index, context);
  return handler.then((built) => invoke(built, chain, index, context));
}

function invoke(
  handler: ServiceHandler,
  chain: Chain,
  index: number,
  context: ChainContext,
): unknown {
  const takesBody = (chain.takesBody[index] ??= !hasOwnDefault(handler.handle));
  return takesBody ? handler.handle(context.irq.body as never) : handler.handle();
}

/** `handle(attempt = 1)` counts on being called with nothing; `handle(body = {})` does not. */
function hasOwnDefault(handle: unknown): boolean {
  if (typeof handle !== 'function' || handle.length > 0) return false;
  return /^[^(]*\(\s*[\w$]+\s*=(?!\s*\{\s*\})/.test(Function.prototype.toString.call(handle));
}

export function toResponse(result: unknown): IRS {
  return result instanceof IRS ? result : new IRS({ status: 200 }, result);
}
