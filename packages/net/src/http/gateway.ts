import { NetError } from '../net-error.js';
import { dispatcherOf, type Network } from '../network.js';
import { FetchExchange, toResponse } from './adapters/fetch.js';
import { GatewayCore } from './core.js';
import { describeGateway } from './openapi.js';
import { checkGatewayOptions, type GatewayOptions } from './options.js';

/** A fetch-style handler. It never rejects. */
export interface Gateway {
  (request: Request): Promise<Response>;
  /** Whether a path is the gateway's, for sharing a server with other handlers. */
  matches(pathname: string): boolean;
  /** The OpenAPI 3.1 document of its routes. */
  openapi(): object;
}

const cores = new WeakMap<object, GatewayCore>();

/**
 * Exposes the listed services over HTTP.
 *
 * @example
 * const gateway = createGateway(app.get(Network), { routes: [Greet] });
 * await serve(gateway, { port: 8080 }); // POST /Hello/Greet
 */
export function createGateway(network: Network, options: GatewayOptions): Gateway {
  checkGatewayOptions(options);
  const core = new GatewayCore(dispatcherOf(network), options);
  const handle = async (request: Request): Promise<Response> =>
    toResponse(await core.answer(new FetchExchange(request)), request.method);
  const gateway = Object.assign(handle, {
    matches: (pathname: string) => core.matches(pathname),
    openapi: () => describeGateway(core.exposures, options),
  });
  cores.set(gateway, core);
  return gateway;
}

/** What lets an adapter go round the fetch handler. A function that wraps a gateway has none. */
export function findCore(handler: object): GatewayCore | undefined {
  return cores.get(handler);
}

export function coreOf(gateway: Gateway): GatewayCore {
  const core = cores.get(gateway);
  if (core) return core;
  throw new NetError('INVALID_OPTION', 'A gateway is needed here: pass what createGateway gave.');
}
