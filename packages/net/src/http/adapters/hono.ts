import { CUMULATIVE_HEADERS } from '../exchange.js';
import { coreOf, type Gateway } from '../gateway.js';
import { FetchExchange, toResponse } from './fetch.js';

/** The part of Hono's context that is used, so that neither it nor its types need be installed. */
export interface HonoContext {
  readonly req: {
    readonly raw: Request;
    readonly routePath: string;
    arrayBuffer(): Promise<ArrayBuffer>;
  };
  readonly res: Response;
}

/**
 * Mounts a gateway in Hono. Paths that are not the gateway's go on to the next handler.
 *
 * @throws `NetError` `INVALID_OPTION` if `gateway` did not come from `createGateway`.
 *
 * @example
 * ```ts
 * import { Hono } from 'hono';
 *
 * new Hono().use('/api/*', toHonoMiddleware(gateway));
 * ```
 */
export function toHonoMiddleware(
  gateway: Gateway,
): (context: HonoContext, next: () => Promise<void>) => Promise<Response | void> {
  const core = coreOf(gateway);
  return async (context, next) => {
    const { req } = context;
    const { raw } = req;
    const depth = req.routePath.split('/').filter((part) => part && part !== '*').length;
    // Hono keeps a body that middleware has read through it.
    const kept = raw.bodyUsed ? await req.arrayBuffer().catch(() => undefined) : undefined;
    const mount = { depth, native: context, bytes: kept && new Uint8Array(kept) };
    const exchange = new FetchExchange(raw, mount);
    if (!core.matches(exchange.path)) return next();

    // Once `res` has been read, Hono lays its headers over those of the answer.
    const earlier = context.res.headers;
    const reply = await core.answer(exchange);
    for (const name of CUMULATIVE_HEADERS) {
      for (const value of [reply.headers[name] ?? []].flat()) earlier.append(name, value);
    }
    return toResponse(reply, raw.method);
  };
}
