import type { RequestHeader } from '../messages.js';
import type { Exchange } from './exchange.js';
import type { Exposure } from './exposures.js';
import { isContainer } from './json-body.js';
import { toJson } from './json-text.js';
import { copyTrace } from './trace-context.js';

/** Builds the IRQ's header from the HTTP headers, the cookies and the authenticated identity. */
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

/** The client's `X-Request-Id` if it is safe to log, or else a new id. */
export function requestIdOf(exchange: Exchange): string {
  const given = exchange.header('x-request-id');
  return given && /^[\w.:-]{1,128}$/.test(given) ? given : crypto.randomUUID();
}

/** Identifies the caller, so that two callers' idempotency keys cannot collide. */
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
