import { ByteStream } from '../byte-stream.js';
import { segmentsOf } from '../contracts-http.js';
import { Call, type Origin } from '../delivery/call.js';
import { aborted } from '../delivery/cancellation.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { failure, internalError, outcomeOfThrow } from '../failures.js';
import { baseStatus, exactRequest, IRS, type RequestHeader } from '../messages.js';
import { NetError } from '../net-error.js';
import { Authentication, headerOf } from './admission.js';
import { Cors } from './cors.js';
import { showError } from './error-format.js';
import { EventStream, wantsEvents } from './event-stream.js';
import { type Exchange, type Reply, replyOfResponse } from './exchange.js';
import { type Exposure, exposuresOf } from './exposures.js';
import { Fields } from './fields.js';
import { describeGateway } from './openapi.js';
import { type GatewayOptions, type Limits, limitsOf } from './options.js';
import {
  checkEncoding,
  checkOrigin,
  openUpload,
  parseBody,
  takeParsed,
  type Upload,
} from './read-input.js';
import { PendingBytes, RequestBody } from './request-body.js';
import { checked, jsonReply, streamReply } from './respond.js';
import { type Match, Router } from './router.js';

/** An answer to GET that comes from no service. */
type Page = (exchange: Exchange) => IRS | Promise<IRS>;

const OUTSIDER: Origin = { via: 'http', depth: 0 };

/** Takes an exchange to its service and makes the reply, whichever adapter it came through. */
export class GatewayCore {
  readonly dispatcher: Dispatcher;
  readonly options: GatewayOptions;
  readonly limits: Limits;
  readonly exposures: readonly Exposure[];
  readonly pages = new Map<string, Page>();
  readonly #router: Router;
  readonly #cors: Cors | undefined;
  readonly #authentication: Authentication | undefined;
  readonly #pending: PendingBytes;
  readonly #fields = new Map<Exposure, Fields>();
  readonly #warned = new Set<string>();

  constructor(dispatcher: Dispatcher, options: GatewayOptions) {
    const { basePath, openapi, cors, authenticate } = options;
    this.dispatcher = dispatcher;
    this.options = options;
    this.limits = limitsOf(options);
    this.exposures = exposuresOf(dispatcher, options);
    this.#router = new Router(this.exposures);
    this.#cors = cors && new Cors(cors);
    this.#authentication = authenticate ? new Authentication(authenticate) : undefined;
    this.#pending = new PendingBytes(this.limits.maxPendingBytes);
    if (openapi?.path === undefined) return;
    const segments = [...segmentsOf(basePath || '/'), ...segmentsOf(openapi.path)];
    const document = describeGateway(this.exposures, options);
    this.pages.set(
      `/${segments.join('/')}`,
      ({ prefix }) => new IRS({}, prefix ? { ...document, servers: [{ url: prefix }] } : document),
    );
  }

  addPage(path: string, page: Page): void {
    const taken = this.#router.find('GET', path);
    if (this.pages.has(path) || taken?.parameters.length === 0) {
      throw new NetError('INVALID_OPTION', `Two routes are at GET ${path}. Move one of them.`);
    }
    this.pages.set(path, page);
  }

  matches(path: string): boolean {
    return this.pages.has(path) || this.#router.methodsAt(path).length > 0;
  }

  /** Never rejects. */
  answer(exchange: Exchange): Promise<Reply> {
    const { path } = exchange;
    const method = exchange.method === 'HEAD' ? 'GET' : exchange.method;
    const page = method === 'GET' && this.pages.size > 0 ? this.pages.get(path) : undefined;
    const match = page ? undefined : this.#router.find(method, path);
    const reply = match ? this.#call(exchange, match) : this.#withoutService(exchange, page);
    return this.#cors ? reply.then((ready) => this.#withCors(exchange, ready)) : reply;
  }

  /** The reply for a failure, whatever was thrown. Never throws. */
  refuse(thrown: unknown, exposure?: Exposure): Reply {
    const { logger } = this.dispatcher;
    const irs = outcomeOfThrow(logger, 'The gateway failed', thrown);
    try {
      return this.#errorReply(irs, exposure);
    } catch (unwritable) {
      const crash = this.#unsendable(exposure, unwritable);
      try {
        return this.#errorReply(crash, undefined);
      } catch {
        // It is formatError that fails, which has just been logged.
        return jsonReply(crash);
      }
    }
  }

  async #withoutService(exchange: Exchange, page: Page | undefined): Promise<Reply> {
    if (page) return jsonReply(await page(exchange));
    const methods = this.pages.has(exchange.path) ? ['GET'] : this.#router.methodsAt(exchange.path);
    if (methods.length === 0) return this.refuse(failure('NOT_FOUND'));
    const preflight = this.#cors?.preflight(exchange, methods);
    if (preflight) return preflight;
    const reply = this.refuse(failure('METHOD_NOT_ALLOWED'));
    reply.headers.allow = methods.join(', ');
    return reply;
  }

  #withCors(exchange: Exchange, reply: Reply): Reply {
    try {
      this.#cors!.addHeaders(exchange, reply);
    } catch (error) {
      this.dispatcher.logger.error('cors.origin failed, so the origin is not allowed', error);
    }
    return reply;
  }

  // One function, since each further promise is felt in the cost of a request.
  async #call(exchange: Exchange, { exposure, parameters }: Match): Promise<Reply> {
    const { limits } = this;
    const { http } = exposure;
    const fields = (): Fields => this.#fieldsOf(exposure);
    try {
      const body = new RequestBody(exchange, exposure.maxBodyBytes, limits, this.#pending);
      let identity: RequestHeader | undefined;
      if (this.#authentication && exposure.auth !== 'none') {
        const verdict = await this.#authentication.identify(exchange, exposure, body);
        if (verdict instanceof Response) return replyOfResponse(verdict);
        identity = verdict;
      }
      const header = headerOf(exchange, exposure, identity);

      let input: unknown;
      let upload: Upload | undefined;
      if (exposure.method !== 'GET') {
        checkOrigin(exchange, exposure, this.#cors);
        checkEncoding(exchange);
        const parsed = takeParsed(exchange, exposure, body, limits, fields);
        if (parsed) {
          input = parsed.value;
        } else if (exposure.body === 'bytes' || http?.stream) {
          [upload, input] = await openUpload(exchange, exposure, body, limits, fields);
        } else {
          const bytes = await body.bytes();
          if (http?.rawBody) header.rawBody = bytes;
          input = parseBody(exchange, exposure, bytes, limits, fields);
          if (input instanceof Promise) input = await input;
        }
      }
      if (http || parameters.length > 0 || exchange.query !== '') {
        input = fields().join(input, parameters, exchange.query);
      } else if (input === undefined) input = {};
      if (upload) {
        const { stream } = upload;
        input = http?.stream ? { ...(input as object), [http.stream]: stream } : stream;
      }

      if (exchange.cancellation) throw exchange.cancellation.irs;
      if (exposure.hasEvents && wantsEvents(exchange)) {
        return this.#callWithEvents(exchange, exposure, header, input, upload);
      }
      const call = this.#callOf(exposure, header, input, undefined);
      const irs = await this.#start(exchange, call, upload);
      if (!irs.ok) return this.refuse(irs, exposure);
      if (http) this.#checkStatus(irs, exposure);
      if (irs.body instanceof ByteStream) return await this.#download(exchange, exposure, irs);
      try {
        return jsonReply(irs, exposure);
      } catch (error) {
        throw this.#unsendable(exposure, error);
      }
    } catch (thrown) {
      return this.refuse(thrown, exposure);
    }
  }

  #callOf(
    { route }: Exposure,
    header: RequestHeader,
    input: unknown,
    onProgress: ((value: unknown) => void) | undefined,
  ): Call {
    const timeout = route?.timeout ?? this.options.timeout;
    return new Call(exactRequest(header, input), { timeout, onProgress }, OUTSIDER, route);
  }

  #start(exchange: Exchange, call: Call, upload: Upload | undefined): Promise<IRS> {
    if (upload) upload.onFailure = (cancellation) => call.cancel(cancellation);
    const outcome = this.dispatcher.forward(call);
    if (!call.finished) exchange.onCancel((cancellation) => call.cancel(cancellation));
    return outcome;
  }

  #callWithEvents(
    exchange: Exchange,
    exposure: Exposure,
    header: RequestHeader,
    input: unknown,
    upload: Upload | undefined,
  ): Reply {
    const events = new EventStream();
    const call = this.#callOf(exposure, header, input, (value) => events.progress(value));
    events.onRelease = () => call.cancel(aborted('The client has left'));
    const fail = (error: IRS, formatError: GatewayOptions['formatError']): void => {
      const { irs, isDeclared } = showError(error, exposure.route, formatError);
      const id = baseStatus(irs.status) === 500 ? irs.header.id : undefined;
      events.end('error', {
        status: irs.status,
        id,
        declared: isDeclared || undefined,
        body: irs.body,
      });
    };
    const end = (irs: IRS): void => {
      if (irs.body instanceof ByteStream) void irs.body.cancel();
      if (!irs.ok) return fail(irs, this.options.formatError);
      if (exposure.http && irs.header.cookies !== undefined) {
        throw new TypeError('Cookies cannot be set once server-sent events have begun');
      }
      events.end('result', irs.body);
    };
    void this.#start(exchange, call, upload)
      .then(end)
      .catch((error: unknown) => {
        const crash = this.#unsendable(exposure, error);
        try {
          fail(crash, this.options.formatError);
        } catch {
          fail(crash, undefined);
        }
      });
    return events.reply();
  }

  async #download(exchange: Exchange, exposure: Exposure, irs: IRS): Promise<Reply> {
    const stream = irs.body as ByteStream;
    exchange.onCancel(({ reason }) => void stream.cancel(reason));
    const onFailure = (error: unknown): void => {
      if (exchange.cancellation) return;
      this.dispatcher.logger.error(`The stream of ${exposure.address} failed part way`, error);
    };
    try {
      return await streamReply(
        irs.withBody(stream),
        exposure,
        exchange.method === 'HEAD',
        onFailure,
      );
    } catch (error) {
      void stream.cancel(error);
      if (error instanceof IRS) throw error;
      throw exchange.cancellation?.irs ?? this.#unsendable(exposure, error);
    }
  }

  #errorReply(error: IRS, exposure: Exposure | undefined): Reply {
    if (error.body instanceof ByteStream) void error.body.cancel();
    const shown = showError(error, exposure?.route, this.options.formatError);
    const contentType = shown.contentType && checked('content-type', shown.contentType);
    const reply = jsonReply(shown.irs, exposure, contentType);
    if (shown.isDeclared) reply.headers['x-declared-error'] = 'true';
    return reply;
  }

  #unsendable(exposure: Exposure | undefined, cause: unknown): IRS {
    const what = `The answer of ${exposure?.address ?? 'the gateway'} cannot be sent`;
    return internalError(this.dispatcher.logger, what, cause);
  }

  /** The work is done, so the answer goes out. But the OpenAPI document does not have it. */
  #checkStatus({ status }: IRS, { address, statuses }: Exposure): void {
    const base = baseStatus(status);
    if (base <= 200 || statuses?.includes(base) || this.#warned.has(`${address} ${base}`)) return;
    this.#warned.add(`${address} ${base}`);
    this.dispatcher.logger.warn(`${address} answered ${base}: add that to its http.status.`);
  }

  /** Made at a route's first request: converting every schema would slow the start. */
  #fieldsOf(exposure: Exposure): Fields {
    let fields = this.#fields.get(exposure);
    if (!fields) {
      fields = new Fields(exposure, this.limits.maxBodyDepth, this.options.openapi);
      this.#fields.set(exposure, fields);
    }
    return fields;
  }
}
