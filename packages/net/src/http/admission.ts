import { failure } from '../failures.js';
import { IRS, type RequestHeader } from '../messages.js';
import { CookieCodec } from './cookies.js';
import type { Exchange } from './exchange.js';
import type { Exposure } from './exposures.js';
import { isContainer } from './json-body.js';
import { toJson } from './json-text.js';
import type { AuthContext, Authenticate } from './options.js';
import type { RequestBody } from './request-body.js';
import { copyTrace } from './trace-context.js';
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
    const verdict = await this.#authenticate(requestOf(exchange, readBody), address, context);
    if (verdict instanceof IRS || verdict instanceof Error) throw verdict;
    // A list is what a search for the user gives, and an empty one would pass for a yes.
    if (isContainer(verdict) && !Array.isArray(verdict)) return verdict;
    if (verdict === true || auth === 'optional') return undefined;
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

/** The header of the request that goes in. */
export function headerOf(
  exchange: Exchange,
  { address, headers, http, cookies }: Exposure,
  identity: RequestHeader | undefined,
): RequestHeader {
  const header: RequestHeader = { to: address };
  copyTrace(exchange, header);
  for (const name of headers) {
    const value = exchange.header(name);
    if (value !== undefined) header[name] = value;
  }
  if (cookies) {
    const sent = Object.entries(cookies.parse(exchange.header('cookie')));
    header.cookies = Object.fromEntries(sent.filter(([name]) => http?.cookies?.includes(name)));
  }
  const key = exchange.header('idempotency-key');
  if (key) header.idempotencyKey = digest([callerOf(exchange, identity), key]);
  if (!identity) return header;
  Object.assign(header, identity).to = address;
  if ('referer' in header) delete header.referer;
  return header;
}

/** The client's own, if it is fit for a log. */
export function requestIdOf(exchange: Exchange): string {
  const given = exchange.header('x-request-id');
  return given && /^[\w.:-]{1,128}$/.test(given) ? given : crypto.randomUUID();
}

/** What is the same in each request of one caller, and differs between two. */
function callerOf(exchange: Exchange, identity: RequestHeader | undefined): unknown {
  if (identity?.caller !== undefined) return { caller: identity.caller };
  const { requestId: _id, traceparent: _parent, tracestate: _state, ...lasting } = identity ?? {};
  if (Object.keys(lasting).length > 0) return lasting;
  return exchange.header('authorization') ?? exchange.header('cookie') ?? null;
}

function digest(value: unknown): string {
  const sorted: unknown = JSON.parse(toJson(value)!, (_, item: unknown) =>
    isContainer(item) && !Array.isArray(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item,
  );
  // Loaded at first use: importing it would add several milliseconds to every start.
  const { createHash } = process.getBuiltinModule('node:crypto');
  return createHash('sha256').update(JSON.stringify(sorted)).digest('hex');
}
