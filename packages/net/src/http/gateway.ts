import { NetError } from '../net-error.js';
import { dispatcherOf, type Network } from '../network.js';
import { FetchExchange, toResponse } from './adapters/fetch.js';
import { GatewayCore } from './core.js';
import { describeGateway } from './openapi.js';
import { checkGatewayOptions, type GatewayOptions } from './options.js';

/**
 * Serves routes over HTTP, as a function from a `Request` to a `Response`. It never rejects: a
 * failure is an error response.
 */
export interface Gateway {
  (request: Request): Promise<Response>;
  /** Whether a path is the gateway's, for sharing a server with other handlers. */
  matches(pathname: string): boolean;
  /** The OpenAPI 3.1 document of its routes. */
  openapi(): object;
}

const cores = new WeakMap<object, GatewayCore>();

/**
 * Makes a fetch handler for the listed services, to `serve` or to mount in Fastify, Hono or
 * Express. For a server that starts and stops with the application, import `HttpModule` instead.
 *
 * @throws `NetError` `NOT_EXPOSABLE` for a route that is unknown or not published, and
 * `INVALID_OPTION` for two routes at one path or a route that needs `authenticate` and has none.
 *
 * @example
 * ```ts
 * const gateway = createGateway(app.get(Network), { routes: [Greet] });
 * await serve(gateway, { port: 8080 }); // POST /Hello/Greet
 * ```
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

/** A gateway's core, by which an adapter skips `Request` and `Response`. A wrapper has none. */
export function findCore(handler: object): GatewayCore | undefined {
  return cores.get(handler);
}

export function coreOf(gateway: Gateway): GatewayCore {
  const core = cores.get(gateway);
  if (core) return core;
  throw new NetError('INVALID_OPTION', 'A gateway is needed here: pass what createGateway gave.');
}
