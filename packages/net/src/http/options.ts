import type { Route } from '../contracts.js';
import type { RequestHeader } from '../messages.js';
import { checkCount, checkDuration, checkKeys, NetError } from '../net-error.js';
import type { Schema } from '../schema.js';

export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

/** A route with a place of your choosing. */
export interface ExposedRoute {
  route: Route | string;
  /** Default: POST. */
  method?: (typeof METHODS)[number];
  /** Such as `/plans/:plan`. Default: `/Cell/Service`. */
  path?: string;
  /** Skips `authenticate`. */
  public?: boolean;
}

type Verdict = RequestHeader | Response | boolean | null | undefined;

export interface GatewayOptions {
  /** All that the gateway exposes. Each must have the scope `publish`. */
  routes: readonly (Route | string | ExposedRoute)[];
  /** What every path starts with, such as `/api`. */
  basePath?: string;
  /**
   * Runs before the body is read. `true` lets the request in, and an object does too and joins its
   * header. A `Response`, or an IRS, is the answer. Anything else gives 401.
   */
  authenticate?: (request: Request, route: string) => Verdict | Promise<Verdict>;
  /** HTTP headers to copy to the request's header, in lower case. Default: none. */
  headers?: readonly string[];
  /** Items of the response's header to copy to HTTP headers. Default: none. */
  responseHeaders?: readonly string[];
  /** Default: 1 MiB. */
  maxBodyBytes?: number;
  /** How deeply a JSON body may nest. Default: 32. */
  maxBodyDepth?: number;
  /** Milliseconds that a call may take, unless its route states a time-out. Default: no limit. */
  timeout?: number;
  openapi?: OpenApiOptions;
}

export interface OpenApiOptions {
  title: string;
  version: string;
  /** Serves the document here, below `basePath`, to anyone. */
  path?: string;
  /** Says that routes which are not public need a bearer token. */
  bearer?: boolean;
  /** For schemas that do not follow Standard JSON Schema, as zod's do. */
  toJsonSchema?(schema: Schema, side: 'input' | 'output'): object;
}

const RESERVED = new Set(['to', 'referer', 'traceparent', 'tracestate']);

export function checkGatewayOptions(options: GatewayOptions): void {
  if (!Array.isArray(options?.routes)) {
    throw new NetError('INVALID_OPTION', '"routes" must list the services to expose.');
  }
  checkKeys('The gateway', options, [
    'routes',
    'basePath',
    'authenticate',
    'headers',
    'responseHeaders',
    'maxBodyBytes',
    'maxBodyDepth',
    'timeout',
    'openapi',
  ]);
  checkKeys('openapi', options.openapi, ['title', 'version', 'path', 'bearer', 'toJsonSchema']);
  checkCount('maxBodyBytes', options.maxBodyBytes, 1);
  checkCount('maxBodyDepth', options.maxBodyDepth, 1);
  checkDuration('timeout', options.timeout);
  for (const name of [...(options.headers ?? []), ...(options.responseHeaders ?? [])]) {
    if (!/^[\w-]+$/.test(name))
      throw new NetError('INVALID_OPTION', `"${name}" is no header name.`);
  }
  const reserved = options.headers?.find((name) => RESERVED.has(name.toLowerCase()));
  if (reserved) {
    throw new NetError('INVALID_OPTION', `The header "${reserved}" is reserved: leave it out.`);
  }
}
