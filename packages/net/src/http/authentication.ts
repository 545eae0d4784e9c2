import { failure } from '../failures.js';
import { IRS, type RequestHeader } from '../messages.js';
import { CookieCodec } from './cookies.js';
import type { Exchange } from './exchange.js';
import type { Exposure } from './exposures.js';
import { isContainer } from './json-body.js';
import type { AuthContext, Authenticate } from './options.js';
import type { RequestBody } from './request-body.js';
import { requestOf } from './web-request.js';

/** Asks the user's `authenticate` who a client is. */
export class Authentication {
  readonly #authenticate: Authenticate;
  #cookies: CookieCodec | undefined;

  constructor(authenticate: Authenticate) {
    this.#authenticate = authenticate;
  }

  /** The items for the request's header, or the response that turns the client away. */
  async identify(
    exchange: Exchange,
    { address, auth, body: kind, http }: Exposure,
    body: RequestBody,
  ): Promise<RequestHeader | Response | undefined> {
    const readBody = async (): Promise<Uint8Array> => {
      if (kind !== 'bytes' && !http?.stream) return body.bytes();
      throw new Error(`The body of ${address} is a stream, which only its service can read`);
    };
    const codec = (): CookieCodec => (this.#cookies ??= new CookieCodec('Reading cookies'));
    const context = new Context(exchange, codec);
    const result = await this.#authenticate(requestOf(exchange, readBody), address, context);
    if (result instanceof IRS || result instanceof Error) throw result;
    // An array is refused: a user query that found nobody returns [], which is truthy.
    if (isContainer(result) && !Array.isArray(result)) return result;
    if (result === true || auth === 'optional') return undefined;
    throw failure('UNAUTHORIZED');
  }
}

class Context implements AuthContext {
  readonly native: unknown;
  readonly #header: string | undefined;
  readonly #codec: () => CookieCodec;
  #cookies: AuthContext['cookies'] | undefined;

  constructor(exchange: Exchange, codec: () => CookieCodec) {
    this.native = exchange.native;
    this.#header = exchange.header('cookie');
    this.#codec = codec;
  }

  get cookies(): AuthContext['cookies'] {
    return (this.#cookies ??= this.#codec().parse(this.#header));
  }
}
