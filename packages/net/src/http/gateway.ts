import { Call, type Origin } from '../delivery/call.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { failure, outcomeOfThrow } from '../failures.js';
import { exactRequest, IRS } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { dispatcherOf, type Network } from '../network.js';
import { admit } from './admission.js';
import { eventStream, wantsEvents } from './event-stream.js';
import { type Exposure, exposuresOf, type Match, matchPath, segmentsOf } from './exposures.js';
import { type JsonSchema, jsonSchemaOf } from './json-schema.js';
import { describeGateway } from './openapi.js';
import { checkGatewayOptions, type GatewayOptions } from './options.js';
import { withParameters } from './parameters.js';
import { readBody } from './read-body.js';
import { toHttpResponse } from './respond.js';

/** A fetch-style handler. It never rejects. */
export interface Gateway {
  (request: Request): Promise<Response>;
  /** Whether a path is the gateway's, for sharing a server with other handlers. */
  matches(pathname: string): boolean;
  /** The OpenAPI 3.1 document of its routes. */
  openapi(): object;
}

const OUTSIDER: Origin = { via: 'http', depth: 0 };

/**
 * Exposes the listed services over HTTP.
 *
 * @example
 * const gateway = createGateway(app.get(Network), { routes: [Greet] });
 * await serve(gateway, { port: 8080 }); // POST /Hello/Greet
 */
export function createGateway(network: Network, options: GatewayOptions): Gateway {
  checkGatewayOptions(options);
  const router = new Router(dispatcherOf(network), options);
  return Object.assign((request: Request) => router.handle(request), {
    matches: (pathname: string) => router.matches(pathname),
    openapi: () => router.describe(),
  });
}

class Router {
  readonly #dispatcher: Dispatcher;
  readonly #options: GatewayOptions;
  readonly #exposures: Exposure[];
  readonly #document: { path: string; body: object } | undefined;
  readonly #requestSchemas = new Map<Exposure, JsonSchema | undefined>();

  constructor(dispatcher: Dispatcher, options: GatewayOptions) {
    this.#dispatcher = dispatcher;
    this.#options = options;
    this.#exposures = exposuresOf(dispatcher, options);
    const { basePath, openapi } = options;
    if (openapi?.path === undefined) return;
    const segments = [...segmentsOf(basePath || '/'), ...segmentsOf(openapi.path)];
    this.#document = { path: `/${segments.join('/')}`, body: this.describe() };
  }

  matches(pathname: string): boolean {
    return pathname === this.#document?.path || matchPath(this.#exposures, pathname).length > 0;
  }

  describe(): object {
    const { openapi = { title: 'Cells', version: '0' } } = this.#options;
    return describeGateway(this.#exposures, openapi);
  }

  async handle(request: Request): Promise<Response> {
    try {
      return await this.#route(request);
    } catch (thrown) {
      try {
        return toHttpResponse(this.#failed(thrown), this.#options.responseHeaders);
      } catch (unwritable) {
        return toHttpResponse(this.#failed(unwritable));
      }
    }
  }

  #route(request: Request): Response | Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    const method = request.method === 'HEAD' ? 'GET' : request.method;
    if (method === 'GET' && pathname === this.#document?.path) {
      return toHttpResponse(new IRS({ status: 200 }, this.#document.body));
    }
    const matches = matchPath(this.#exposures, pathname);
    const match = matches.find(({ exposure }) => exposure.method === method);
    if (match) return this.#call(request, match, searchParams);
    if (matches.length === 0) return toHttpResponse(failure('NOT_FOUND'));
    const allow = [...new Set(matches.map(({ exposure }) => exposure.method))];
    return toHttpResponse(failure('METHOD_NOT_ALLOWED').withHeaderItem('allow', allow), ['allow']);
  }

  async #call(request: Request, match: Match, query: URLSearchParams): Promise<Response> {
    const options = this.#options;
    const { exposure, parameters } = match;
    const header = await admit(request, exposure, options);
    if (header instanceof Response) return header;
    const given = await readBody(request, options);
    const body = withParameters(given, parameters, query, () => this.#requestSchemaOf(exposure));

    const timeout = exposure.route?.timeout ?? options.timeout;
    const send = (more: SendOptions): Promise<IRS> =>
      this.#dispatcher.forward(
        new Call(exactRequest(header, body), { timeout, ...more }, OUTSIDER, exposure.route),
      );
    if (!wantsEvents(request)) {
      return toHttpResponse(await send({ signal: request.signal }), options.responseHeaders);
    }

    const client = new AbortController();
    const leave = (): void => client.abort(request.signal.reason);
    if (request.signal.aborted) leave();
    else request.signal.addEventListener('abort', leave);
    return eventStream({
      run: (onProgress) => send({ signal: client.signal, onProgress }),
      leave,
      failed: (cause) => this.#failed(cause),
    });
  }

  #requestSchemaOf(exposure: Exposure): JsonSchema | undefined {
    const schema = exposure.route?.request;
    if (schema && !this.#requestSchemas.has(exposure)) {
      this.#requestSchemas.set(exposure, jsonSchemaOf(schema, 'input', this.#options.openapi));
    }
    return this.#requestSchemas.get(exposure);
  }

  #failed(thrown: unknown): IRS {
    return outcomeOfThrow(this.#dispatcher.logger, 'The gateway failed', thrown);
  }
}
