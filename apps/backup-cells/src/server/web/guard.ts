import type { IncomingMessage, ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { IRS } from '@cellwork/net';
import { isLoopback } from '../../modules/config/schema/address.js';

type Next = (error?: IRS) => void;

const everyResponse = Object.entries({
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; " +
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
    "require-trusted-types-for 'script'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  // Or nginx would hold progress back, and keep decrypted files in its temporary folder.
  'x-accel-buffering': 'no',
});

export function setSecurityHeaders(_: IncomingMessage, response: ServerResponse, next: Next): void {
  for (const [name, value] of everyResponse) response.setHeader(name, value);
  next();
}

/**
 * Keeps other sites away from the web UI. One can point a name of its own at this address, so the
 * name in Host must be one of ours; an IP address cannot be borrowed.
 */
export function checkHost(allowedHosts: readonly string[]) {
  const names = new Set([hostname(), ...allowedHosts].map(nameIn).filter(Boolean));
  return ({ url = '', headers, socket }: IncomingMessage, _: ServerResponse, next: Next): void => {
    // Without its dot segments, as the router reads it.
    const path = URL.parse(url, 'http://localhost')?.pathname ?? '';
    // These are for programs, which may know the machine by any name.
    if (/^\/(api\/v1\/|(metrics|healthz)$)/.test(path)) return next();
    const host = nameIn(headers.host ?? '');
    const isAddress = isIP(host) !== 0 && !isLoopback(socket.localAddress ?? '');
    if (!(isLoopback(host) || isAddress || names.has(host))) return next(refusal(host));
    // The scripts are public, and once loaded they can show what is wrong.
    if (headers.origin === undefined || path.startsWith('/assets/')) return next();
    const origin = nameIn(headers.origin);
    // A proxy may drop the port from Host, or put its own target there.
    const isOwn =
      headers.origin.replace(/^https?:\/\//, '') === headers.host ||
      names.has(origin) ||
      (origin === host && !/:\d+$/.test(headers.host!)) ||
      (isLoopback(origin) && headers['sec-fetch-site'] === 'same-origin');
    next(isOwn ? undefined : refusal(origin));
  };
}

function refusal(name: string): IRS {
  const message =
    `This server does not answer to the host name "${name}", or to pages from there. ` +
    'If it is yours, add it to daemon.allowed_hosts, or give browse --allow-host.';
  return new IRS({ status: 403 }, { err: 'FORBIDDEN', message });
}

/** The host's name in a URL, in `name:port`, or in a bare IPv6 address. Empty if there is none. */
function nameIn(text: string): string {
  const authority = text.toLowerCase().replace(/^https?:\/\/|\/.*$/g, '');
  if (isIP(authority)) return authority;
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/.exec(authority);
  return match?.[1] ?? match?.[2] ?? '';
}
