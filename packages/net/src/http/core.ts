import { segmentsOf } from '../contracts-http.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { failure } from '../failures.js';
import { IRS } from '../messages.js';
import { NetError } from '../net-error.js';
import { Authentication } from './authentication.js';
import { requestIdOf } from './request-header.js';
import { Cors } from './cors.js';
import { ErrorWriter } from './error-format.js';
import type { Exchange, Reply } from './exchange.js';
import { type Exposure, exposuresOf } from './exposures.js';
import { Fields } from './fields.js';
import { Invocation } from './invocation.js';
import { type JsonSchema, jsonSchemaOf } from './json-schema.js';
import { describeGateway } from './openapi.js';
import { type GatewayOptions, type Limits, limitsOf } from './options.js';
import { PendingBytes } from './request-body.js';
import { jsonReply } from './respond.js';
import { Router } from './router.js';

/** A GET route with no service behind it: a health probe, or the OpenAPI document. */
type BuiltInRoute = (exchange: Exchange) => IRS | Promise<IRS>;

/** Finds an exchange's route and makes the reply, whichever adapter it came through. */
export class GatewayCore {
  readonly dispatcher: Dispatcher;
  readonly options: GatewayOptions;
  readonly limits: Limits;
  readonly exposures: readonly Exposure[];
  readonly builtInRoutes = new Map<string, BuiltInRoute>();
  readonly cors: Cors | undefined;
  readonly authentication: Authentication | undefined;
  readonly errors: ErrorWriter;
  readonly pending: PendingBytes;
  readonly #router: Router;
  readonly #fields = new Map<Exposure, Fields>();
  readonly #warnings = new Set<string>();

  constructor(dispatcher: Dispatcher, options: GatewayOptions) {
    const { basePath, openapi, cors, authenticate, formatError } = options;
    this.dispatcher = dispatcher;
    this.options = options;
    this.limits = limitsOf(options);
    this.exposures = exposuresOf(dispatcher, options);
    this.cors = cors && new Cors(cors);
    this.authentication = authenticate ? new Authentication(authenticate) : undefined;
    this.errors = new ErrorWriter(dispatcher.logger, formatError);
    this.pending = new PendingBytes(this.limits.maxPendingBytes);
    this.#router = new Router(this.exposures);
    if (openapi?.path === undefined) return;
    const segments = [...segmentsOf(basePath || '/'), ...segmentsOf(openapi.path)];
    const document = describeGateway(this.exposures, options);
    this.builtInRoutes.set(
      `/${segments.join('/')}`,
      ({ prefix }) => new IRS({}, prefix ? { ...document, servers: [{ url: prefix }] } : document),
    );
  }

  addBuiltInRoute(path: string, builtIn: BuiltInRoute): void {
    const taken = this.#router.find('GET', path);
    if (this.builtInRoutes.has(path) || taken?.parameters.length === 0) {
      throw new NetError('INVALID_OPTION', `Two routes are at GET ${path}. Move one of them.`);
    }
    this.builtInRoutes.set(path, builtIn);
  }

  matches(path: string): boolean {
    return this.#methodsAt(path).length > 0;
  }

  /** A promise only if something had to be waited for. Never throws or rejects. */
  answer(exchange: Exchange): Reply | Promise<Reply> {
    const requestId = this.options.requestId ? requestIdOf(exchange) : undefined;
    const isLogged = this.options.accessLog && !this.builtInRoutes.has(exchange.path);
    const began = isLogged ? performance.now() : undefined;
    const reply = this.#route(exchange, requestId);
    if (!this.cors && !requestId && !isLogged) return reply;
    const finish = (ready: Reply): Reply => {
      if (began !== undefined) this.#log(exchange, ready, requestId, began);
      return this.#withCommonHeaders(exchange, ready, requestId);
    };
    return reply instanceof Promise ? reply.then(finish) : finish(reply);
  }

  /** Made at a route's first request: converting every schema would slow the start. */
  fieldsOf(exposure: Exposure): Fields {
    let fields = this.#fields.get(exposure);
    if (!fields) {
      fields = new Fields(this.#requestSchemaOf(exposure), exposure, this.limits.maxBodyDepth);
      this.#fields.set(exposure, fields);
    }
    return fields;
  }

  warnOnce(message: string): void {
    if (!this.#warnings.has(message)) this.dispatcher.logger.warn(message);
    this.#warnings.add(message);
  }

  #requestSchemaOf({ address, route }: Exposure): JsonSchema | undefined {
    try {
      return route?.request && jsonSchemaOf(route.request, 'input', this.options.openapi);
    } catch (error) {
      const problem = `${address} has no JSON Schema, so its parameters stay text`;
      return void this.dispatcher.logger.warn(problem, error);
    }
  }

  #route(exchange: Exchange, requestId: string | undefined): Reply | Promise<Reply> {
    const { path } = exchange;
    const method = exchange.method === 'HEAD' ? 'GET' : exchange.method;
    const builtIn =
      method === 'GET' && this.builtInRoutes.size > 0 ? this.builtInRoutes.get(path) : undefined;
    if (builtIn) return Promise.resolve(builtIn(exchange)).then(jsonReply);
    const match = this.#router.find(method, path);
    if (match) return new Invocation(this, exchange, match, requestId).run();

    const methods = this.#methodsAt(path);
    if (methods.length === 0) return this.errors.reply(failure('NOT_FOUND'));
    const preflight = this.cors?.preflight(exchange, methods);
    if (preflight) return preflight;
    const reply = this.errors.reply(failure('METHOD_NOT_ALLOWED'));
    reply.headers.allow = methods.join(', ');
    return reply;
  }

  #methodsAt(path: string): string[] {
    const methods = this.#router.methodsAt(path);
    return this.builtInRoutes.has(path) ? [...new Set(['GET', ...methods])] : methods;
  }

  #log(exchange: Exchange, { status }: Reply, requestId: string | undefined, began: number): void {
    const { method, prefix, path } = exchange;
    const ms = Math.round((performance.now() - began) * 10) / 10;
    const fields = { method, path: prefix + path, status, ms, ...(requestId && { requestId }) };
    this.dispatcher.logger.info('Request answered', fields);
  }

  #withCommonHeaders(exchange: Exchange, reply: Reply, requestId: string | undefined): Reply {
    if (requestId) reply.headers['x-request-id'] = requestId;
    try {
      this.cors?.addHeaders(exchange, reply);
    } catch (error) {
      this.dispatcher.logger.error('cors.origin failed, so the origin is not allowed', error);
    }
    return reply;
  }
}
