import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { createLogger, type Logger } from '@cellwork/di';
import { failure, internalError } from '../failures.js';
import { waitAtMost } from '../timer.js';
import { discardRest, toRequest, urlOf, writeResponse } from './node-messages.js';
import { toHttpResponse } from './respond.js';

/** A gateway, or any other function from a request to a response. */
export interface FetchHandler {
  (request: Request): Response | Promise<Response>;
  matches?(pathname: string): boolean;
}

export interface ServeOptions {
  /** Default: a free one. */
  port?: number | undefined;
  /** Default: 127.0.0.1. */
  host?: string | undefined;
  /** Where a handler's throw is logged. Default: standard error. */
  logger?: Logger | undefined;
}

export interface RunningServer {
  readonly url: string;
  readonly port: number;
  /** Stops listening, and cuts the connections that are still busy after `grace` ms (5 000). */
  close(options?: { grace?: number }): Promise<void>;
}

/**
 * Fits a handler to `node:http`, Express or Connect. The request's signal aborts when the client
 * leaves. Given `next`, a gateway passes on the paths that are not its own.
 */
export function toNodeHandler(
  handler: FetchHandler,
  { logger = createLogger() }: Pick<ServeOptions, 'logger'> = {},
): (incoming: IncomingMessage, outgoing: ServerResponse, next?: () => void) => void {
  return (incoming, outgoing, next) => {
    const client = new AbortController();
    let request: Request | undefined;
    let isOurs = true;
    try {
      const url = urlOf(incoming);
      isOurs = !next || (handler.matches?.(url.pathname) ?? true);
      if (isOurs) request = toRequest(incoming, url, client.signal);
    } catch {
      // Answered with 400 below.
    }
    if (!isOurs) return next?.();

    outgoing.once('close', () => {
      // Naming the request here keeps it alive: its signal follows ours only while it lives.
      if (!request || outgoing.writableFinished) return;
      client.abort(new DOMException('The client has left', 'AbortError'));
    });
    const answer = async (): Promise<void> => {
      const response = request ? await handler(request) : toHttpResponse(failure('BAD_REQUEST'));
      await writeResponse(response, outgoing);
    };
    answer()
      .catch((error: unknown) => {
        if (client.signal.aborted && isDeparture(error)) return undefined;
        const irs = internalError(logger, 'An HTTP handler failed', error);
        if (outgoing.headersSent) throw error;
        for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
        return writeResponse(toHttpResponse(irs), outgoing);
      })
      .then(
        () => discardRest(incoming),
        () => outgoing.destroy(),
      );
  };
}

/** Serves a handler on a new `node:http` server. */
export async function serve(
  handler: FetchHandler,
  options: ServeOptions = {},
): Promise<RunningServer> {
  const { host = '127.0.0.1' } = options;
  const server = createServer(toNodeHandler(handler, options));
  await once(server.listen(options.port ?? 0, host), 'listening');
  const { port } = server.address() as AddressInfo;
  let closing: Promise<void> | undefined;

  const close = async (grace: number): Promise<void> => {
    const closed = new Promise((resolve) => server.close(resolve));
    // A kept-alive connection that falls idle later is not closed by Node.
    const sweeper = setInterval(() => server.closeIdleConnections(), 20);
    await waitAtMost(grace, closed);
    clearInterval(sweeper);
    server.closeAllConnections();
    await closed;
  };
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    port,
    close: ({ grace = 5_000 } = {}) => (closing ??= close(grace)),
  };
}

function isDeparture(error: unknown): boolean {
  const { name, code } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ECONNRESET';
}
