import { RESERVED_HEADERS } from './messages.js';
import { checkCount, checkKeys, invalidOption } from './net-error.js';

export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;
export type Method = (typeof METHODS)[number];

const AUTH = ['required', 'optional', 'none'] as const;
const BODIES = ['json', 'form', 'multipart'] as const;

/** Where and how a gateway serves a route. */
export interface HttpBinding {
  /** Default: POST. */
  readonly method?: Method;
  /** Such as `/articles/:slug`. Default: `/Cell/Service`. */
  readonly path?: string;
  /** The status of a plain result, or each status of success with that one first: `[200, 201]`. */
  readonly status?: number | readonly number[];
  /** `'optional'` lets in a client that `authenticate` does not know. Default: `'required'`. */
  readonly auth?: (typeof AUTH)[number];
  /** How the body is encoded. Default: `'json'`. */
  readonly body?: (typeof BODIES)[number];
  /** The field that gets the body, or a multipart body's last part, as a `ByteStream`. */
  readonly stream?: string;
  /** Gives the service the body's bytes too, as the item `rawBody` of the request's header. */
  readonly rawBody?: boolean;
  /** Default: the gateway's, which is 1 MiB. For a stream, `Infinity` is allowed. */
  readonly maxBodyBytes?: number;
  /** HTTP headers to copy to the request's header, in lower case. */
  readonly headers?: readonly string[];
  /** Items of the response's header to copy to HTTP headers. */
  readonly responseHeaders?: readonly string[];
  /** The cookies that the service may read and set, in the item `cookies` of either header. */
  readonly cookies?: readonly string[];
}

const FRAMING = /^(content-type|content-length|transfer-encoding)$/i;

export function checkHttpBinding(name: string, http: HttpBinding): void {
  const owner = `${name}: http`;
  if (typeof http !== 'object' || http === null) throw invalidOption(`${owner} must be an object.`);
  checkKeys(owner, http, [
    'method',
    'path',
    'status',
    'auth',
    'body',
    'stream',
    'rawBody',
    'maxBodyBytes',
    'headers',
    'responseHeaders',
    'cookies',
  ]);
  checkChoice(`${owner}.method`, http.method, METHODS);
  checkChoice(`${owner}.auth`, http.auth, AUTH);
  checkChoice(`${owner}.body`, http.body, BODIES);
  checkChoice(`${owner}.rawBody`, http.rawBody, [true, false]);
  const parameters = segmentsOf(http.path ?? '/').filter(isParameter);
  const odd = parameters.find(
    (each, at) => !/^:[\p{L}\d_$-]+$/u.test(each) || parameters.indexOf(each) < at,
  );
  if (odd || http.path?.match(/[*{}]/)) {
    throw invalidOption(
      `${owner}.path: a parameter is a whole segment with a name of its own, as in /plans/:plan, not ${http.path}.`,
    );
  }
  const statuses = [http.status ?? 200].flat();
  if (!statuses.length || !statuses.every((each) => /^[23]\d\d$/.test(JSON.stringify(each)))) {
    throw invalidOption(`${owner}.status must be from 200 to 399. Declare the others in errors.`);
  }
  if (statuses.indexOf(200) > 0) {
    throw invalidOption(
      `${owner}.status: 200 could never be sent, since it marks a plain result, which gets ${statuses[0]}. Put 200 first, and return an IRS for ${statuses[0]}.`,
    );
  }
  if (http.maxBodyBytes !== Infinity) checkCount(`${owner}.maxBodyBytes`, http.maxBodyBytes, 1);
  checkRequestHeaders(`${owner}.headers`, http.headers);
  checkNames(`${owner}.responseHeaders`, http.responseHeaders);
  const framing = http.responseHeaders?.find((each) => FRAMING.test(each));
  if (framing) {
    throw invalidOption(
      `${owner}.responseHeaders: the gateway sets "${framing}" itself. For a body that is not JSON, return a ByteStream with a contentType.`,
    );
  }
  checkNames(`${owner}.cookies`, http.cookies, /^[\w.-]+$/);
  checkBody(owner, http);
}

function checkBody(owner: string, { method, body, stream, rawBody }: HttpBinding): void {
  if (method === 'GET' && (body || stream !== undefined || rawBody)) {
    throw invalidOption(`${owner}: a GET has no body. Leave out body, stream and rawBody.`);
  }
  if (stream === undefined) return;
  if (typeof stream !== 'string' || !stream)
    throw invalidOption(`${owner}.stream must name a field.`);
  if (rawBody || (body && body !== 'multipart')) {
    throw invalidOption(
      `${owner}.stream goes alone, or with body: 'multipart', and not with rawBody.`,
    );
  }
}

export function checkRequestHeaders(option: string, names: readonly string[] | undefined): void {
  checkNames(option, names);
  const reserved = names?.find((name) => RESERVED_HEADERS.includes(name.toLowerCase()));
  if (reserved)
    throw invalidOption(`${option}: the header "${reserved}" is reserved. Leave it out.`);
}

export function checkNames(option: string, names: unknown, form = /^[\w-]+$/): void {
  if (names === undefined) return;
  if (!Array.isArray(names)) throw invalidOption(`${option} must be a list of names.`);
  for (const name of names) {
    if (typeof name !== 'string' || !form.test(name)) {
      throw invalidOption(`${option}: "${String(name)}" is no header name.`);
    }
  }
}

function checkChoice(option: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw invalidOption(`${option} must be one of ${choices.join(', ')}, not ${String(value)}.`);
}

export function isParameter(segment: string): boolean {
  return segment.startsWith(':');
}

export function segmentsOf(path: string): string[] {
  if (!/^\/[^\s?#]*$/.test(path))
    throw invalidOption(`"${path}" is no path. Write it as /plans/:plan.`);
  return path.split('/').filter(Boolean);
}

/** Whether a route's fields go in the body, and not in the query. */
export function hasBody(method: Method, http: HttpBinding | undefined): boolean {
  return method !== 'GET' && (method !== 'DELETE' || Boolean(http?.body ?? http?.stream));
}
