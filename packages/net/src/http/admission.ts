import { failure } from '../failures.js';
import { IRS, type RequestHeader } from '../messages.js';
import type { Exposure } from './exposures.js';
import type { GatewayOptions } from './options.js';

const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const TRACESTATE_LIMIT = 512;

/** The header of the request that goes in, or the response that turns the client away. */
export async function admit(
  request: Request,
  exposure: Exposure,
  { authenticate, headers = [] }: GatewayOptions,
): Promise<RequestHeader | Response> {
  const verdict =
    exposure.public || !authenticate || (await authenticate(request, exposure.address));
  if (verdict instanceof Response) return verdict;
  if (verdict instanceof IRS || verdict instanceof Error) throw verdict;
  // A list is what a search for the user gives, and an empty one would pass for a yes.
  if (verdict !== true && (typeof verdict !== 'object' || !verdict || Array.isArray(verdict))) {
    throw failure('UNAUTHORIZED');
  }

  const header = traceOf(request.headers);
  for (const name of headers) {
    const value = request.headers.get(name);
    if (value !== null) header[name.toLowerCase()] = value;
  }
  Object.assign(header, verdict, { to: exposure.address });
  delete header.referer;
  return header;
}

function traceOf(headers: Headers): RequestHeader {
  const traceparent = headers.get('traceparent') ?? '';
  if (!TRACEPARENT.test(traceparent)) return {};
  const tracestate = headers.get('tracestate');
  const keepsState = tracestate && tracestate.length <= TRACESTATE_LIMIT;
  return keepsState ? { traceparent, tracestate } : { traceparent };
}
