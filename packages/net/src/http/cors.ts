import { checkNames } from '../contracts-http.js';
import { checkCount, checkKeys, NetError } from '../net-error.js';
import type { Exchange, Reply } from './exchange.js';

/** Which other sites' pages may call the gateway. */
export interface CorsOptions {
  /** Such as `https://app.example.com`; a list of those; a test; or `'*'` for every site. */
  origin: string | readonly string[] | ((origin: string) => boolean);
  /** Lets those pages send cookies. Default: false. */
  credentials?: boolean;
  /** The request headers that they may send. Default: whichever they ask for. */
  headers?: readonly string[];
  /** Seconds for which a browser may keep the answer to a preflight. Default: 600. */
  maxAge?: number;
}

// A page can read these without being allowed to, has no use for them, or never can.
const UNEXPOSED = /^(cache-control|content-(type|length)|set-cookie|vary|x-content-type-options)$/;

export function checkCorsOptions(cors: CorsOptions): void {
  const refuse = (message: string): never => {
    throw new NetError('INVALID_OPTION', message);
  };
  if (!cors?.origin) refuse("cors needs an origin: { origin: 'https://app.example.com' }.");
  checkKeys('cors', cors, ['origin', 'credentials', 'headers', 'maxAge']);
  checkNames('cors.headers', cors.headers);
  checkCount('cors.maxAge', cors.maxAge, 0);
  const { origin, credentials } = cors;
  if (origin === '*' && credentials) {
    refuse("cors: '*' with credentials would let every site act as the user. List the origins.");
  }
  if (origin === '*' || typeof origin === 'function') return;
  for (const each of [origin].flat()) {
    const url = URL.canParse(each) ? new URL(each) : undefined;
    if (each !== `${url?.protocol}//${url?.host}` || each.includes('*')) {
      refuse(`cors: "${each}" is no origin. Write it as https://app.example.com, with no path.`);
    }
  }
}

export class Cors {
  readonly #options: CorsOptions;
  readonly #allows: (origin: string) => boolean;

  constructor(options: CorsOptions) {
    const { origin } = options;
    this.#options = options;
    this.#allows =
      typeof origin === 'function'
        ? (given) => origin(given) === true
        : (given) => origin === '*' || [origin].flat().includes(given);
  }

  /** Whether the page may make this request. A form sends cookies whatever CORS says. */
  trusts(exchange: Exchange, origin: string): boolean {
    if (!this.#options.credentials && exchange.header('cookie') !== undefined) return false;
    return this.#allows(origin);
  }

  /** The answer, if the request is a preflight. */
  preflight(exchange: Exchange, methods: readonly string[]): Reply | undefined {
    if (exchange.method !== 'OPTIONS' || !exchange.header('access-control-request-method')) {
      return undefined;
    }
    const { headers, maxAge = 600 } = this.#options;
    const allowed = headers?.join(', ') ?? exchange.header('access-control-request-headers');
    return {
      status: 204,
      headers: {
        'access-control-allow-methods': methods.join(', '),
        ...(allowed && { 'access-control-allow-headers': allowed }),
        'access-control-max-age': String(maxAge),
        vary: 'Access-Control-Request-Headers',
      },
      body: undefined,
    };
  }

  addHeaders(exchange: Exchange, { headers }: Reply): void {
    const isOpen = this.#options.origin === '*';
    const origin = isOpen ? '*' : exchange.header('origin');
    if (!isOpen) headers.vary = [headers.vary ?? [], 'Origin'].flat().join(', ');
    if (origin === undefined || !this.#allows(origin)) return;
    const exposed = Object.keys(headers).filter((name) => !UNEXPOSED.test(name));
    if (exposed.length > 0 && exchange.method !== 'OPTIONS') {
      headers['access-control-expose-headers'] = exposed.join(', ');
    }
    headers['access-control-allow-origin'] = origin;
    if (this.#options.credentials) headers['access-control-allow-credentials'] = 'true';
  }
}

/** Whether a browser has sent this for another site's page, which `cors` does not list. */
export function isCrossSite(exchange: Exchange, cors: Cors | undefined): boolean {
  const origin = exchange.header('origin');
  const site = exchange.header('sec-fetch-site');
  if (site === 'same-origin' || site === 'none') return false;
  if (origin === undefined) return site !== undefined;
  // Behind a proxy that ends TLS the schemes differ, so the hosts are compared.
  const hostOf = (url: string): string => url.slice(url.indexOf('//'));
  if (site === undefined && hostOf(origin) === hostOf(exchange.origin)) return false;
  return !cors?.trusts(exchange, origin);
}
