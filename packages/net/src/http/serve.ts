import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { type AddressInfo, Server as TcpServer } from 'node:net';
import type { Logger } from '@cellwork/di';
import { shuttingDown } from '../delivery/cancellation.js';
import { checkCount } from '../net-error.js';
import { waitAtMost } from '../timer.js';
import type { NodeExchange, NodeHost } from './adapters/node-exchange.js';
import { type FetchHandler, nodeHandlerOf } from './adapters/node.js';
import { Connections } from './connections.js';
import { findCore } from './gateway.js';
import type { Middleware } from './middleware.js';

export interface ServeOptions {
  /** Default: a free one. */
  port?: number | undefined;
  /** Default: 127.0.0.1. */
  host?: string | undefined;
  /** Further connections are closed at once. Default: no limit. */
  maxConnections?: number | undefined;
  /** Milliseconds for which an unused connection is kept. Default: 72 000. */
  keepAliveTimeout?: number | undefined;
  /** Where a handler's throw is logged. Default: standard error. */
  logger?: Logger | undefined;
}

/** A server that `serve` has started. */
export interface RunningServer {
  /** Such as `http://127.0.0.1:8080`. */
  readonly url: string;
  /** The port that it listens on. */
  readonly port: number;
  /** Stops listening, and cuts the connections that are still busy after `grace` ms (5 000). */
  close(options?: { grace?: number }): Promise<void>;
}

// Longer than the minute for which load balancers keep a connection, or they would use a dead one.
const KEEP_ALIVE = 72_000;
// A client may be about to use an idle connection. Within this time it gets `Connection: close`,
// not a reset.
const IDLE_CLOSE_DELAY = 100;
// For the 503s of cancelled requests to go out.
const CANCELLED_REPLY_GRACE = 1_000;

/**
 * Serves a gateway, or any fetch handler, on a new `node:http` server: on 127.0.0.1 and a free port
 * by default. A gateway's server closes with its network. Rejects with Node's error, such as
 * `EADDRINUSE`, if it cannot listen.
 *
 * @example
 * ```ts
 * const server = await serve(gateway, { port: 8080 });
 * await server.close();
 * ```
 */
export async function serve(
  handler: FetchHandler,
  options: ServeOptions = {},
): Promise<RunningServer> {
  const server = new GracefulServer(handler, options);
  const { url, port } = await server.listen();
  return { url, port, close: ({ grace = 5_000 } = {}) => server.close(grace) };
}

/** A `node:http` server that drains its connections when it closes. */
export class GracefulServer {
  readonly #handler: FetchHandler;
  readonly #options: ServeOptions;
  readonly #server: Server;
  readonly #host: NodeHost & { waiting: Set<NodeExchange>; connections: Connections };
  #closed: Promise<void> | undefined;
  #leaveNetwork: (() => void) | undefined;

  constructor(handler: FetchHandler, options: ServeOptions, middleware?: readonly Middleware[]) {
    const { maxConnections, keepAliveTimeout = KEEP_ALIVE, logger } = options;
    checkCount('maxConnections', maxConnections, 1);
    checkCount('keepAliveTimeout', keepAliveTimeout, 1);
    const core = findCore(handler);
    const headersTimeout = Math.ceil(Math.min(core?.limits.clientTimeout ?? 0, 2 ** 31 - 1));
    // Node's limit on a whole request would cut a long upload. A gateway times bodies itself.
    const timeouts = core && {
      requestTimeout: 0,
      headersTimeout,
      connectionsCheckingInterval: Math.ceil(Math.min(headersTimeout / 4, 5_000)) || 1,
    };
    this.#handler = handler;
    this.#options = options;
    this.#server = createServer({ ...timeouts });
    if (maxConnections) this.#server.maxConnections = maxConnections;
    const connections = new Connections(this.#server, keepAliveTimeout);
    this.#host = { isClosing: false, waiting: new Set(), connections };
    this.#server.on(
      'request',
      nodeHandlerOf(handler, this.#host, logger ?? core?.dispatcher.logger, middleware),
    );
  }

  get isClosing(): boolean {
    return this.#host.isClosing;
  }

  async listen(): Promise<{ url: string; port: number }> {
    const { host = '127.0.0.1' } = this.#options;
    await once(this.#server.listen(this.#options.port ?? 0, host), 'listening');
    const { port } = this.#server.address() as AddressInfo;
    const dispatcher = findCore(this.#handler)?.dispatcher;
    this.#leaveNetwork = dispatcher?.beforeClose(() => this.drain());
    return { url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`, port };
  }

  /** Closes as the network does: what outlasts its drain is cancelled, and answered with 503. */
  drain(): Promise<void> {
    return (this.#closed ??= this.#close(findCore(this.#handler)!.dispatcher.drain, true));
  }

  close(grace: number): Promise<void> {
    return (this.#closed ??= this.#close(grace, false));
  }

  async #close(grace: number, cancelsRest: boolean): Promise<void> {
    const server = this.#server;
    const { connections } = this.#host;
    this.#host.isClosing = true;
    // An HTTP server's own close would reset idle connections at once.
    const closed = new Promise((resolve) => TcpServer.prototype.close.call(server, resolve));
    const sweeper = setInterval(() => connections.closeIdle(), IDLE_CLOSE_DELAY);
    await waitAtMost(grace, closed);
    if (cancelsRest && this.#host.waiting.size > 0) {
      const cancellation = shuttingDown();
      for (const exchange of this.#host.waiting) exchange.cancel(cancellation);
      await waitAtMost(CANCELLED_REPLY_GRACE, closed);
    }
    clearInterval(sweeper);
    connections.closeAll();
    await closed;
    server.close();
    this.#leaveNetwork?.();
  }
}
