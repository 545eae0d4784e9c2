import { createConnection, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import {
  type NatsConnection,
  NatsConnectionImpl,
  type NodeConnectionOptions,
  setTransportFactory,
  wsconnect,
  type WsConnectionOptions,
} from '@nats-io/transport-node';
import { nodeResolveHost, NodeTransport } from '@nats-io/transport-node/lib/node_transport.js';

type Address = { hostname: string; port: number };
type AbortableOptions = NodeConnectionOptions & { signal?: AbortSignal };

/**
 * The client never closes a socket before the server's greeting, which a frozen server never sends.
 * Each attempt would leave one behind, and keep the process alive.
 */
class AbortableTransport extends NodeTransport {
  override dial({ hostname, port }: Address): Promise<Socket> {
    const { signal } = this.options as AbortableOptions;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const socket = createConnection({ host: hostname, port, noDelay: true });
      signal?.addEventListener('abort', () => socket.destroy());
      socket.on('connect', () => resolve(socket)).on('error', reject);
      socket.on('close', () => reject(new Error('The attempt was given up')));
    });
  }

  override async tlsFirst(address: Address): Promise<TLSSocket> {
    this.socket = await this.dial(address);
    return super.tlsFirst(address);
  }
}

/** Connects once. `signal` ends the attempt, or later the connection, whatever the server does. */
export function dial(options: NodeConnectionOptions, signal: AbortSignal): Promise<NatsConnection> {
  if (/^wss?:\/\//.test(String(options.servers))) {
    return dialWebSocket(options as WsConnectionOptions, signal);
  }
  // These two steps are the client's own `connect`.
  setTransportFactory({ factory: () => new AbortableTransport(), dnsResolveFn: nodeResolveHost });
  return NatsConnectionImpl.connect({ ...options, signal } as WsConnectionOptions);
}

function dialWebSocket(options: WsConnectionOptions, signal: AbortSignal): Promise<NatsConnection> {
  const wsFactory: WsConnectionOptions['wsFactory'] = async (url, all) => {
    const made = (await options.wsFactory?.(url, all)) ?? {
      socket: new WebSocket(url),
      encrypted: url.startsWith('wss:'),
    };
    // `close` waits for the closing handshake; `terminate`, of the package ws, does not.
    const socket: WebSocket & { terminate?(): void } = made.socket;
    const end = (): void => (socket.terminate ? socket.terminate() : socket.close());
    socket.addEventListener('error', () => {});
    if (signal.aborted) end();
    else signal.addEventListener('abort', end);
    return made;
  };
  return wsconnect({ ...options, wsFactory });
}
