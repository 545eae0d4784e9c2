import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { HttpError } from '../http/http-error.js';
import { quoted, type VaultLogger } from '../log.js';
import type { Passwords } from './passwords.js';
import { peerOf, type Proxies } from './proxies.js';

/** The ways to log in that are switched on. A client must pass each of them. */
export interface Logins {
  clientCertificates: boolean;
  proxyHeader: string | undefined;
  passwords: Passwords | undefined;
  proxies: Proxies;
  logger: VaultLogger;
}

/** Gives the user, or null where nobody logs in. Throws a 401 for a client that cannot come in. */
export async function identify(
  request: IncomingMessage,
  address: string,
  { clientCertificates, proxyHeader, passwords, proxies, logger }: Logins,
): Promise<string | null> {
  // fail2ban filters match this line, so its form is fixed, and the client's own text comes last.
  const failed = (reason: string, name: string) => {
    const time = new Date().toISOString();
    logger.warn(`Failed login from ${address} at ${time} (${reason}) for user ${quoted(name, 64)}`);
    return new HttpError(401, reason);
  };

  let user: string | null = null;
  if (clientCertificates) {
    const socket = request.socket as TLSSocket;
    const name: unknown = socket.getPeerCertificate()?.subject?.CN;
    if (typeof name !== 'string') throw failed('no client certificate with a name', '');
    if (!socket.authorized) throw failed('client certificate not accepted', name);
    user = name;
  }

  if (proxyHeader !== undefined) {
    const [value, ...others] = request.headersDistinct[proxyHeader.toLowerCase()] ?? [];
    if (!value || others.length > 0)
      throw new HttpError(401, 'no single user header from the proxy');
    user = Buffer.from(value, 'latin1').toString();
    if (!proxies.isEmpty && !proxies.trusts(peerOf(request)))
      throw failed('not a trusted proxy', user);
  }

  if (passwords) {
    const given = basicCredentials(request.headers.authorization);
    // Some clients ask without a password first, and wait for the challenge: no failed login.
    if (!given) throw new HttpError(401, 'no credentials');
    if (user !== null && user !== given.user)
      throw failed("not the certificate's user", given.user);
    if (!(await passwords.check(given.user, given.password, address))) {
      throw failed('wrong user or password', given.user);
    }
    user = given.user;
  }
  return user;
}

function basicCredentials(header = ''): { user: string; password: Buffer } | undefined {
  const bytes = Buffer.from(/^Basic +(\S+)$/i.exec(header)?.[1] ?? '', 'base64');
  const colon = bytes.indexOf(':');
  if (colon === -1) return undefined;
  return { user: bytes.toString('utf8', 0, colon), password: bytes.subarray(colon + 1) };
}
