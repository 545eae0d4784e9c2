import { failure } from '../failures.js';
import { IRS, type RequestHeader } from '../messages.js';
import { CookieCodec } from './cookies.js';
import type { Exchange } from './exchange.js';
import type { Exposure } from './exposures.js';
import { isContainer } from './json-body.js';
import type { AuthContext, Authenticate, AuthResult } from './options.js';
import type { RequestBody } from './request-body.js';
import { requestOf } from './web-request.js';

/** Says whose a token is. `route` is the address, as `Cell:Service`. */
export type VerifyToken = (token: string, route: string) => AuthResult | Promise<AuthResult>;

const BY_HEADER = Symbol('byHeader');

type ByHeader = (
  authorization: string | null | undefined,
  route: string,
) => ReturnType<VerifyToken>;

/** An `authenticate` that needs one header. The gateway spares it the `Request`, which is costly. */
export function byToken(verify: VerifyToken): Authenticate {
  const byHeader: ByHeader = (authorization, route) => {
    const token = /^(?:Bearer|Token) +(\S+)$/i.exec(authorization ?? '')?.[1];
    return token !== undefined && verify(token, route);
  };
  const authenticate: Authenticate = ({ headers }, route) =>
    byHeader(headers.get('authorization'), route);
  return Object.assign(authenticate, { [BY_HEADER]: byHeader });
}

/** Asks the user's `authenticate` who a client is. */
export class Authentication {
  readonly #authenticate: Authenticate;
  readonly #byHeader: ByHeader | undefined;
  #cookies: CookieCodec | undefined;

  constructor(authenticate: Authenticate) {
    this.#authenticate = authenticate;
    this.#byHeader = Reflect.get(authenticate, BY_HEADER);
  }

  /** The items for the request's header, or the response that turns the client away. */
  async identify(
    exchange: Exchange,
    exposure: Exposure,
    body: RequestBody,
  ): Promise<RequestHeader | Response | undefined> {
    const result = await (this.#byHeader
      ? this.#byHeader(exchange.header('authorization'), exposure.address)
      : this.#byRequest(exchange, exposure, body));
    if (result instanceof IRS || result instanceof Error) throw result;
    // An array is refused: a user query that found nobody returns [], which is truthy.
    if (isContainer(result) && !Array.isArray(result)) return result;
    if (result === true || exposure.auth === 'optional') return undefined;
    throw failure('UNAUTHORIZED');
  }

  #byRequest(
    exchange: Exchange,
    { address, body: kind, http }: Exposure,
    body: RequestBody,
  ): ReturnType<Authenticate> {
    const readBody = async (): Promise<Uint8Array> => {
      if (kind !== 'bytes' && !http?.stream) return body.bytes();
      throw new Error(`The body of ${address} is a stream, which only its service can read`);
    };
    const codec = (): CookieCodec => (this.#cookies ??= new CookieCodec('Reading cookies'));
    return this.#authenticate(requestOf(exchange, readBody), address, new Context(exchange, codec));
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
