import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { ReplyHeaders } from './exchange.js';

interface Connection {
  /** The answer to its latest request, until a sweep finds that it has gone out. */
  latest: ServerResponse | undefined;
  /** Whether it has been told `Connection: close`. */
  isEnding: boolean;
  bytesRead: number;
  idleSince: number;
}

const LONGEST_SWEEP = 1_000;

/**
 * A server's open connections. Unused ones are closed by a sweep: Node's own keep-alive time-out
 * makes a timer after every answer, which is a few percent of what a request costs.
 */
export class Connections {
  readonly #server: Server;
  readonly #keepAliveTimeout: number;
  readonly #hint: string;
  readonly #open = new Map<Socket, Connection>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(server: Server, keepAliveTimeout: number) {
    this.#server = server;
    this.#keepAliveTimeout = keepAliveTimeout;
    this.#hint = `timeout=${Math.floor(keepAliveTimeout / 1_000)}`;
    server.keepAliveTimeout = 0;
    server.on('connection', (socket) => this.#add(socket));
  }

  /** False for a request pipelined after `Connection: close`, which could never be answered. */
  admit(outgoing: ServerResponse): boolean {
    const connection = this.#open.get(outgoing.req.socket);
    if (!connection) return true;
    connection.latest = outgoing;
    return !connection.isEnding;
  }

  /** Tells the client whether its connection is kept, and for how long. */
  setConnectionHeaders(outgoing: ServerResponse, headers: ReplyHeaders, isClosing: boolean): void {
    const connection = isClosing ? this.#open.get(outgoing.req.socket) : undefined;
    // A pipelined request behind this one has started, and must get its answer too.
    if (connection?.latest === outgoing) {
      connection.isEnding = true;
      headers.connection = 'close';
    } else if (outgoing.shouldKeepAlive && headers.connection === undefined) {
      headers['keep-alive'] ??= this.#hint;
    }
  }

  closeIdle(): void {
    const sockets = [...this.#open.keys()];
    // Node takes a connection for idle while the end of its last answer is still being written.
    if (sockets.every((socket) => socket.writableLength === 0)) this.#server.closeIdleConnections();
    // Nor does it count one that a browser has opened in advance.
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
  }

  closeAll(): void {
    for (const socket of this.#open.keys()) socket.destroy();
  }

  #add(socket: Socket): void {
    if (this.#open.size === 0) {
      const interval = Math.min(this.#keepAliveTimeout / 4, LONGEST_SWEEP);
      this.#sweeper = setInterval(() => this.#sweep(), interval).unref();
    }
    const idleSince = performance.now();
    this.#open.set(socket, { latest: undefined, isEnding: false, bytesRead: 0, idleSince });
    socket.once('close', () => {
      this.#open.delete(socket);
      if (this.#open.size === 0) clearInterval(this.#sweeper);
    });
  }

  #sweep(): void {
    const now = performance.now();
    for (const [socket, connection] of this.#open) {
      const { latest, bytesRead, idleSince } = connection;
      // Before its first response, a connection is under Node's `headersTimeout` instead.
      if (latest || socket.bytesRead !== bytesRead || socket.bytesWritten === 0) {
        connection.bytesRead = socket.bytesRead;
        connection.idleSince = now;
        if (latest?.writableFinished) connection.latest = undefined;
      } else if (now - idleSince >= this.#keepAliveTimeout) {
        socket.destroy();
      }
    }
  }
}
