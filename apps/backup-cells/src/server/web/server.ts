import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import type { Address } from '../../modules/config/schema/address.js';
import { Failure, hasErrno, messageOf } from '../../modules/errors/failure.js';

/** A fixed port keeps bookmarks working from one start to the next. */
const usualPort = 8642;

export interface Listening {
  url: string;
  close(): Promise<void>;
}

/** With no address, it takes the usual port on loopback, or any free one if that is taken. */
export async function listen(handler: RequestListener, address?: Address): Promise<Listening> {
  const server = createServer(handler);
  const { host, port } = address ?? { host: '127.0.0.1', port: usualPort };
  try {
    await bind(server, host, port).catch((error: unknown) => {
      if (address || !hasErrno(error, 'EADDRINUSE')) throw error;
      return bind(server, host, 0);
    });
  } catch (error) {
    const why = hasErrno(error, 'EADDRINUSE') ? 'another program has that port' : messageOf(error);
    throw new Failure('failed', `Cannot listen on ${host}:${port}: ${why}.`);
  }
  const name = /^(0\.0\.0\.0|::)$/.test(host)
    ? hostname()
    : host.includes(':')
      ? `[${host}]`
      : host;
  return {
    url: `http://${name}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function bind(server: Server, host: string, port: number): Promise<void> {
  await once(server.listen(port, host), 'listening');
}
