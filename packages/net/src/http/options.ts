import { checkNames, checkRequestHeaders, type Method } from '../contracts-http.js';
import type { Route } from '../contracts.js';
import type { IRS, RequestHeader } from '../messages.js';
import { checkCount, checkDuration, checkKeys, NetError } from '../net-error.js';
import type { Schema } from '../schema.js';
import { checkCorsOptions, type CorsOptions } from './cors.js';

/** A route with a method and path of your choosing. The rest comes from its contract's `http`. */
export interface ExposedRoute {
  route: Route | string;
  /** Default: POST. */
  method?: Method;
  /** Such as `/plans/:plan`. Default: `/Cell/Service`. */
  path?: string;
  /** Skips `authenticate`. */
  public?: boolean;
}

/**
 * What `authenticate` returns: header items or `true` to accept, a `Response` to answer with, or
 * else 401.
 */
export type AuthResult = RequestHeader | Response | boolean | null | undefined;

/** What `authenticate` can know of a request, beside the `Request` itself. */
export interface AuthContext {
  /** Parsed when they are first read, by the package `cookie`. */
  readonly cookies: Readonly<Record<string, string | undefined>>;
  /** Node's or Express's `req`, Fastify's `request` or Hono's `c`, as middleware has left it. */
  readonly native: unknown;
}

/** Identifies the client of a request. `route` is the address, as `Cell:Service`. */
export type Authenticate = (
  request: Request,
  route: string,
  context: AuthContext,
) => AuthResult | Promise<AuthResult>;

/** What a gateway serves, who may call it, and its limits. */
export interface GatewayOptions {
  /**
   * All that the gateway exposes. Each must have the scope `publish`. The entry `'declared'` stands
   * for every published route of this process whose contract states `http`.
   */
  routes: readonly (Route | string | ExposedRoute)[];
  /** What every path starts with, such as `/api`. */
  basePath?: string;
  /**
   * Runs before the body is read. `true` lets the request in, and an object does too and joins its
   * header. A `Response`, or an IRS, is the answer. Anything else gives 401. `false` in place of the
   * function lets everyone in.
   */
  authenticate?: Authenticate | false;
  /** Which other sites' pages may call. Default: none. */
  cors?: CorsOptions;
  /**
   * Gives your own shape to each error that its route does not declare. Return a body, or an IRS
   * to set the status or the `content-type` too.
   */
  formatError?: (error: IRS) => unknown;
  /** Gives each request the header item `requestId`, and each answer `X-Request-Id`. */
  requestId?: boolean;
  /**
   * Logs a line at the level `info` for each answer, with `method`, `path` (without its query),
   * `status`, `ms` and `requestId`. Health probes and the OpenAPI document are left out.
   */
  accessLog?: boolean;
  /** HTTP headers to copy to the request's header, in lower case. Default: none. */
  headers?: readonly string[];
  /** Items of the response's header to copy to HTTP headers. Default: none. */
  responseHeaders?: readonly string[];
  /** The largest body, in bytes. A larger one gets 413. Default: 1 MiB. */
  maxBodyBytes?: number;
  /** How deeply a JSON body may nest. Default: 32. */
  maxBodyDepth?: number;
  /** How many fields and files a form may have. Default: 1 000. */
  maxParts?: number;
  /** How much memory all unfinished bodies may take together. Default: 128 MiB or 128 bodies. */
  maxPendingBytes?: number;
  /**
   * Milliseconds for a client to send a head or a body, or to move a stream on. Default: 60 000, and
   * 300 000 for a body, as in Node.
   */
  clientTimeout?: number;
  /** Milliseconds that a call may take, unless its route states a time-out. Default: no limit. */
  timeout?: number;
  /** The title and version of the OpenAPI document, and the path to serve it at. */
  openapi?: OpenApiOptions;
}

/** Settings of the generated OpenAPI 3.1 document. */
export interface OpenApiOptions {
  title: string;
  version: string;
  /** Serves the document here, below `basePath`, to anyone. */
  path?: string;
  /** Says that routes which are not public need a bearer token. */
  bearer?: boolean;
  /** Other ways to authenticate, as OpenAPI's security schemes by name. Any one of them will do. */
  security?: Record<string, object>;
  /** The shape of what `formatError` gives. */
  errorSchema?: Schema;
  /** For schemas that do not follow Standard JSON Schema, as zod's do. */
  toJsonSchema?(schema: Schema, side: 'input' | 'output'): object;
}

export interface Limits {
  readonly maxBodyBytes: number;
  readonly maxBodyDepth: number;
  readonly maxParts: number;
  readonly maxPendingBytes: number;
  readonly clientTimeout: number;
  /** For the whole of a body that is no stream. */
  readonly bodyTimeout: number;
}

export const CLIENT_TIMEOUT = 60_000;
const BODY_TIMEOUT = 300_000;
const MIB = 1024 * 1024;

export function limitsOf(options: GatewayOptions): Limits {
  const { maxBodyBytes = MIB, maxBodyDepth = 32, maxParts = 1_000, clientTimeout } = options;
  return {
    maxBodyBytes,
    maxBodyDepth,
    maxParts,
    maxPendingBytes: options.maxPendingBytes ?? 128 * Math.max(maxBodyBytes, MIB),
    clientTimeout: clientTimeout ?? CLIENT_TIMEOUT,
    bodyTimeout: clientTimeout ?? BODY_TIMEOUT,
  };
}

export const GATEWAY_KEYS = [
  'routes',
  'basePath',
  'authenticate',
  'cors',
  'formatError',
  'requestId',
  'accessLog',
  'headers',
  'responseHeaders',
  'maxBodyBytes',
  'maxBodyDepth',
  'maxParts',
  'maxPendingBytes',
  'clientTimeout',
  'timeout',
  'openapi',
] as const;

export function checkGatewayOptions(options: GatewayOptions): void {
  if (!Array.isArray(options?.routes)) {
    throw new NetError('INVALID_OPTION', '"routes" must list the services to expose.');
  }
  checkKeys('The gateway', options, GATEWAY_KEYS);
  checkKeys('openapi', options.openapi, [
    'title',
    'version',
    'path',
    'bearer',
    'security',
    'errorSchema',
    'toJsonSchema',
  ]);
  for (const name of ['maxBodyBytes', 'maxBodyDepth', 'maxParts', 'maxPendingBytes'] as const) {
    checkCount(name, options[name], 1);
  }
  checkDuration('timeout', options.timeout);
  checkDuration('clientTimeout', options.clientTimeout);
  checkRequestHeaders('headers', options.headers ?? undefined);
  checkNames('responseHeaders', options.responseHeaders ?? undefined);
  for (const name of ['authenticate', 'formatError'] as const) {
    if (options[name] && typeof options[name] !== 'function') {
      throw new NetError('INVALID_OPTION', `"${name}" must be a function.`);
    }
  }
  if (options.cors !== undefined) checkCorsOptions(options.cors);
}
