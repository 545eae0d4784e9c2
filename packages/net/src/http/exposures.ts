import { parseAddress } from '../address.js';
import { ByteStream } from '../byte-stream.js';
import {
  type HttpBinding,
  isParameter,
  type Method,
  METHODS,
  segmentsOf,
} from '../contracts-http.js';
import type { Route } from '../contracts.js';
import type { Dispatcher } from '../delivery/dispatcher.js';
import { checkKeys, invalidOption, NetError } from '../net-error.js';
import { CookieCodec } from './cookies.js';
import { loadMultipart } from './multipart.js';
import { type ExposedRoute, type GatewayOptions, limitsOf } from './options.js';

/** One served route: its method and path, and its contract's settings merged with the gateway's. */
export interface Exposure {
  readonly address: string;
  readonly route: Route | undefined;
  /** Unset if the contract has no `http`. */
  readonly http: HttpBinding | undefined;
  readonly method: Method;
  /** One that starts with a colon is a parameter. */
  readonly segments: readonly string[];
  readonly auth: NonNullable<HttpBinding['auth']>;
  /** `'bytes'` is a body that the service gets as a stream. */
  readonly body: NonNullable<HttpBinding['body']> | 'bytes';
  readonly maxBodyBytes: number;
  /** The declared statuses of success. The first is that of a plain result. */
  readonly statuses: readonly number[] | undefined;
  /** Whether a client may ask for server-sent events. */
  readonly hasEvents: boolean;
  readonly headers: readonly string[];
  readonly responseHeaders: readonly string[];
  readonly cookies: CookieCodec | undefined;
}

const DECLARED = 'declared';

/** Throws one error that names every mistake. */
export function exposuresOf(dispatcher: Dispatcher, options: GatewayOptions): Exposure[] {
  const base = segmentsOf(options.basePath || '/');
  const exposures = new Map<string, Exposure>();
  const mistakes: NetError[] = [];
  for (const entry of entriesOf(dispatcher, options.routes)) {
    try {
      const exposure = expose(dispatcher, options, base, entry);
      const place = `${exposure.method} ${patternOf(exposure.segments)}`;
      const other = exposures.get(place)?.address;
      if (other)
        throw invalidOption(`Two routes are at ${place}: ${other} and ${exposure.address}.`);
      exposures.set(place, exposure);
    } catch (error) {
      if (!(error instanceof NetError)) throw error;
      mistakes.push(error);
    }
  }
  const [first, second] = mistakes;
  if (!first) return [...exposures.values()];
  throw second ? new NetError(first.code, mistakes.map((each) => each.message).join('\n')) : first;
}

/** The same for two paths that differ only in the names of their parameters. */
export function patternOf(segments: readonly string[]): string {
  return `/${segments.map((segment) => (isParameter(segment) ? ':' : segment)).join('/')}`;
}

function entriesOf(dispatcher: Dispatcher, routes: GatewayOptions['routes']): ExposedRoute[] {
  const { directory, logger } = dispatcher;
  const listed = routes
    .filter((entry) => entry !== DECLARED)
    .map((entry) => (typeof entry === 'object' && 'route' in entry ? entry : { route: entry }));
  if (!routes.includes(DECLARED)) return listed;

  const placed = new Set(listed.map(addressOf));
  for (const endpoint of directory.services()) {
    const { address, route, scope } = endpoint;
    if (!route?.http || placed.has(address) || directory.find(address) !== endpoint) continue;
    if (scope === 'publish') listed.push({ route });
    else logger.warn(`${address} states http but is not served: give it the scope 'publish'.`);
  }
  return listed;
}

function addressOf({ route }: ExposedRoute): string {
  return typeof route === 'string' ? route : route?.name;
}

function expose(
  { directory, link }: Dispatcher,
  options: GatewayOptions,
  base: string[],
  entry: ExposedRoute,
): Exposure {
  const address = addressOf(entry);
  const names = parseAddress(address);
  checkKeys(address, entry, ['route', 'method', 'path', 'public']);
  const endpoint = directory.find(address);
  const route = typeof entry.route === 'string' ? endpoint?.route : entry.route;
  const http = route?.http;
  const { method = http?.method ?? 'POST', path = http?.path } = entry;
  if (!METHODS.includes(method)) {
    throw invalidOption(`${address}: the method must be ${METHODS.join(', ')}.`);
  }

  // The scope of a service on another node is checked there, at each call.
  if (!endpoint && (!link || directory.cells.has(names[0]))) {
    throw new NetError('NOT_EXPOSABLE', `The gateway lists ${address}, which is no service.`);
  }
  if (endpoint && endpoint.scope !== 'publish') {
    throw new NetError(
      'NOT_EXPOSABLE',
      `The gateway lists ${address}, whose scope is ${endpoint.scope}. Only publish can be exposed.`,
    );
  }

  const stated = entry.public === undefined ? http?.auth : undefined;
  const isStreamRequest = route?.request === ByteStream.schema;
  const exposure: Exposure = {
    address,
    route,
    http,
    method,
    segments: [...base, ...(path === undefined ? names : segmentsOf(path))],
    auth: entry.public === true ? 'none' : (stated ?? 'required'),
    body: http?.body ?? (isStreamRequest || http?.stream ? 'bytes' : 'json'),
    maxBodyBytes: http?.maxBodyBytes ?? limitsOf(options).maxBodyBytes,
    statuses: http?.status === undefined ? undefined : [http.status].flat(),
    hasEvents: route?.response !== ByteStream.schema && (!http || route?.progress !== undefined),
    headers: [...(options.headers ?? []), ...(http?.headers ?? [])].map((n) => n.toLowerCase()),
    responseHeaders: [...(options.responseHeaders ?? []), ...(http?.responseHeaders ?? [])],
    cookies: http?.cookies && new CookieCodec(`${address}, which has cookies,`),
  };
  checkExposure(exposure, options);
  return exposure;
}

function checkExposure(exposure: Exposure, { authenticate }: GatewayOptions): void {
  const { address, route, http, method, segments, auth, body, maxBodyBytes } = exposure;
  if (http && auth === 'required' && authenticate !== false && !authenticate) {
    throw invalidOption(
      `${address} needs authentication, and the gateway has none. Set authenticate, or auth: 'none' in the contract's http.`,
    );
  }
  if (method === 'GET' && body !== 'json') {
    throw invalidOption(`${address} takes a body, so it cannot be a GET.`);
  }
  const isStreamRequest = route?.request === ByteStream.schema;
  if (
    isStreamRequest &&
    (segments.some(isParameter) || http?.body || http?.stream || http?.rawBody)
  ) {
    throw invalidOption(
      `The request of ${address} is a stream, with no room for anything else. Make it an object, and name the stream's field in http.stream.`,
    );
  }
  if (maxBodyBytes === Infinity && !isStreamRequest && !http?.stream) {
    throw invalidOption(
      `${address} keeps its body in memory, so http.maxBodyBytes must be a limit.`,
    );
  }
  if (body === 'multipart') loadMultipart(address);
}
