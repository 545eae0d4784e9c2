import { type ByteStream, isStream } from '../byte-stream.js';
import { Call, type Origin, type Outcome } from '../delivery/call.js';
import { aborted } from '../delivery/cancellation.js';
import { baseStatus, exactRequest, IRS, type RequestHeader } from '../messages.js';
import type { SendOptions } from '../messenger.js';
import { headerOf } from './request-header.js';
import type { GatewayCore } from './core.js';
import { EventStream, wantsEvents } from './event-stream.js';
import { type Exchange, isResponse, type Reply, replyOfResponse } from './exchange.js';
import type { Exposure } from './exposures.js';
import { Input } from './input.js';
import { jsonReply, streamReply } from './respond.js';
import type { Match } from './router.js';

const HTTP_ORIGIN: Origin = { via: 'http', depth: 0 };

/**
 * One request on its way to a service and back. Each step stays synchronous until something in it
 * is not: promises would be a tenth of what a request costs.
 */
export class Invocation {
  readonly #core: GatewayCore;
  readonly #exchange: Exchange;
  readonly #exposure: Exposure;
  readonly #input: Input;
  readonly #requestId: string | undefined;

  constructor(core: GatewayCore, exchange: Exchange, match: Match, requestId: string | undefined) {
    this.#requestId = requestId;
    this.#core = core;
    this.#exchange = exchange;
    this.#exposure = match.exposure;
    this.#input = new Input(core, exchange, match);
  }

  run(): Reply | Promise<Reply> {
    const { errors } = this.#core;
    try {
      const reply = this.#authenticate();
      if (!(reply instanceof Promise)) return reply;
      return reply.catch((thrown: unknown) => errors.reply(thrown, this.#exposure));
    } catch (thrown) {
      return errors.reply(thrown, this.#exposure);
    }
  }

  #authenticate(): Reply | Promise<Reply> {
    const { authentication } = this.#core;
    if (!authentication || this.#exposure.auth === 'none') return this.#read(undefined);
    return authentication
      .identify(this.#exchange, this.#exposure, this.#input.body)
      .then((result) => (isResponse(result) ? replyOfResponse(result) : this.#read(result)));
  }

  #read(identity: RequestHeader | undefined): Reply | Promise<Reply> {
    const header = headerOf(this.#exchange, this.#exposure, identity);
    if (this.#requestId) header.requestId = this.#requestId;
    const reading = this.#input.read();
    return reading ? reading.then(() => this.#send(header)) : this.#send(header);
  }

  #send(header: RequestHeader): Reply | Promise<Reply> {
    const exchange = this.#exchange;
    const { cancellation } = exchange;
    if (cancellation) throw cancellation.irs;
    if (this.#exposure.hasEvents && wantsEvents(exchange)) return this.#sendWithEvents(header);
    const outcome = this.#start(this.#callOf(header, undefined));
    return outcome instanceof IRS ? this.#reply(outcome) : outcome.then((irs) => this.#reply(irs));
  }

  #callOf(header: RequestHeader, onProgress: SendOptions['onProgress']): Call {
    const { route } = this.#exposure;
    const { value, rawBody } = this.#input;
    if (rawBody) header.rawBody = rawBody;
    const timeout = route?.timeout ?? this.#core.options.timeout;
    return new Call(exactRequest(header, value), { timeout, onProgress }, HTTP_ORIGIN, route);
  }

  #start(call: Call): Outcome {
    const { upload } = this.#input;
    if (upload) upload.onFailure = (cancellation) => call.cancel(cancellation);
    const outcome = this.#core.dispatcher.forward(call);
    if (!call.finished) this.#exchange.onCancel((cancellation) => call.cancel(cancellation));
    return outcome;
  }

  #reply(irs: IRS): Reply | Promise<Reply> {
    const exposure = this.#exposure;
    const { errors } = this.#core;
    if (!irs.ok) return errors.reply(irs, exposure);
    if (irs.status > 200 && exposure.http) this.#checkStatus(baseStatus(irs.status));
    if (isStream(irs.body)) return this.#download(irs as IRS<ByteStream>);
    try {
      const reply = jsonReply(irs, exposure);
      if (reply.body === undefined && irs.body !== undefined) this.#warnOfLostBody(reply.status);
      return reply;
    } catch (error) {
      throw errors.unsendable(exposure, error);
    }
  }

  /** The work is done, so the answer goes out. But the OpenAPI document does not have it. */
  #checkStatus(status: number): void {
    const { address, statuses } = this.#exposure;
    if (status <= 200 || statuses?.includes(status)) return;
    this.#core.warnOnce(`${address} answered ${status}: add that to its http.status.`);
  }

  /** Only for a route with a `response`: without one, the handler's result is incidental. */
  #warnOfLostBody(status: number): void {
    const { address, route } = this.#exposure;
    if (!route?.http || !route.response || status === 304) return;
    this.#core.warnOnce(
      `${address} answered ${status}, which has no body: its result is not sent.`,
    );
  }

  async #download(irs: IRS<ByteStream>): Promise<Reply> {
    const exchange = this.#exchange;
    const exposure = this.#exposure;
    const { dispatcher, errors } = this.#core;
    exchange.onCancel(({ reason }) => void irs.body.cancel(reason));
    try {
      return await streamReply(irs, exposure, exchange.method === 'HEAD', (error) => {
        const isLogged = error instanceof IRS && error.status === 500;
        if (isLogged || exchange.cancellation || this.#input.upload?.failure) return;
        dispatcher.logger.error(`The stream of ${exposure.address} failed part way`, error);
      });
    } catch (error) {
      void irs.body.cancel(error);
      if (error instanceof IRS) throw error;
      const cause = exchange.cancellation?.irs ?? this.#input.upload?.failure;
      throw cause ?? errors.unsendable(exposure, error);
    }
  }

  #sendWithEvents(header: RequestHeader): Reply {
    const exposure = this.#exposure;
    const { errors } = this.#core;
    const events = new EventStream();
    const call = this.#callOf(header, (value) => events.progress(value));
    events.onRelease = () => call.cancel(aborted('The client has left'));
    void Promise.resolve(this.#start(call)).then((irs) => {
      if (!irs.ok) return errors.endEvents(irs, exposure, events);
      try {
        if (isStream(irs.body)) void irs.body.cancel();
        if (exposure.http && irs.header.cookies !== undefined) {
          throw new TypeError('Cookies cannot be set once server-sent events have begun');
        }
        events.end('result', irs.body);
      } catch (error) {
        errors.endEvents(errors.unsendable(exposure, error), exposure, events);
      }
    });
    return events.reply();
  }
}
