import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { isLoopback } from '../../modules/config/schema/address.js';

/**
 * Why a request is refused for where it comes from, if it is. Another site can point a name of its
 * own at this address, so the name in Host must be one of ours; an IP address cannot be borrowed.
 */
export function refusalOf(
  { headers, socket }: IncomingMessage,
  allowedHosts: readonly string[] = [],
): string | undefined {
  const allowed = (name: string) => allowedHosts.some((host) => host.toLowerCase() === name);
  const host = nameIn(headers.host ?? '');
  const isAddress = isIP(host) !== 0 && !isLoopback(socket.localAddress ?? '');
  if (!(isLoopback(host) || isAddress || host === hostname().toLowerCase() || allowed(host))) {
    return 'This server does not answer to that host name. Add it to the allowed hosts.';
  }
  const origin = headers.origin?.replace(/^https?:\/\//, '');
  // Behind a proxy that rewrites Host, the origin is the proxy's name.
  const isProxied = origin !== undefined && nameIn(origin) !== host && allowed(nameIn(origin));
  if (origin !== undefined && origin !== headers.host && !isProxied) {
    return 'Requests from other sites are refused.';
  }
  return undefined;
}

export function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const [, given] = /^Bearer +(.+)$/i.exec(headers.authorization ?? '') ?? [];
  return given !== undefined && sameSecret(given, token);
}

export function sameSecret(a: string, b: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}

function nameIn(authority: string): string {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(authority.toLowerCase());
  return match?.[1] ?? match?.[2] ?? '';
}
