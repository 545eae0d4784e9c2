import { checkKeys } from '../net-error.js';
import { loadPeer } from './peers.js';

/** A cookie to set, in the item `cookies` of a response's header. */
export interface Cookie {
  value: string;
  /** In seconds. */
  maxAge?: number;
  expires?: Date;
  domain?: string;
  /** Default: `/`. */
  path?: string;
  /** Default: true. */
  httpOnly?: boolean;
  /** Default: true. */
  secure?: boolean;
  /** Default: `'lax'`. */
  sameSite?: 'strict' | 'lax' | 'none';
  partitioned?: boolean;
}

type Parse = (header: string) => Record<string, string | undefined>;

/** Version 2 renamed both functions. Express brings 0.7, so either may be the one installed. */
type CookiePackage =
  | { parse: Parse; serialize(name: string, value: string, attributes: object): string }
  | { parseCookie: Parse; stringifySetCookie(cookie: object): string };

const DEFAULTS = { path: '/', httpOnly: true, secure: true, sameSite: 'lax' } as const;
// Browsers drop a larger cookie without a word.
const MAX_BYTES = 4096;

export class CookieCodec {
  readonly #library: CookiePackage;

  constructor(feature: string) {
    this.#library = loadPeer('cookie', feature);
  }

  parse(header = ''): Record<string, string | undefined> {
    const library = this.#library;
    return 'parse' in library ? library.parse(header) : library.parseCookie(header);
  }

  /** The values of `Set-Cookie`. A text is a cookie's value, and `null` deletes it. */
  write(cookies: unknown, declared: readonly string[]): string[] {
    return Object.entries(cookies as Record<string, Cookie | string | null>).map(
      ([name, given]) => {
        if (!declared.includes(name)) {
          throw new TypeError(`The cookie "${name}" is not listed in the contract's http.cookies`);
        }
        const cookie = typeof given === 'string' ? { value: given } : given;
        return this.#writeOne(name, cookie === null ? { value: '', maxAge: 0 } : cookie);
      },
    );
  }

  #writeOne(name: string, cookie: Cookie): string {
    if (typeof cookie?.value !== 'string') {
      throw new TypeError(`The value of the cookie "${name}" must be text`);
    }
    checkKeys(`The cookie "${name}"`, cookie, [
      'value',
      'maxAge',
      'expires',
      'domain',
      'path',
      'httpOnly',
      'secure',
      'sameSite',
      'partitioned',
    ]);
    const stated = Object.entries(cookie).filter(([, value]) => value !== undefined);
    const full = { ...DEFAULTS, ...Object.fromEntries(stated), name, value: cookie.value };
    if (
      !full.secure &&
      (cookie.sameSite === 'none' || cookie.partitioned || /^__(Secure|Host)-/i.test(name))
    ) {
      throw new TypeError(`Browsers drop the cookie "${name}" unless it is secure`);
    }
    const library = this.#library;
    const text =
      'serialize' in library
        ? library.serialize(name, full.value, full)
        : library.stringifySetCookie(full);
    if (text.indexOf(';') <= MAX_BYTES + 1) return text;
    throw new RangeError(`The cookie "${name}" is past the limit of ${MAX_BYTES} bytes`);
  }
}
