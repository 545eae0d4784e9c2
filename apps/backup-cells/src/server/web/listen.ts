import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address } from '../../modules/config/schema/address.js';
import { Failure, hasErrno, messageOf } from '../../modules/errors/failure.js';

export interface Listening {
  url: string;
  /** The same, as this machine reaches it. */
  localUrl: string;
  close(): Promise<void>;
}

/** A bare number is the usual port on loopback, which gives way to a free one if it is taken. */
export async function listen(handler: RequestListener, at: Address | number): Promise<Listening> {
  const server = createServer(handler);
  const { host, port } = typeof at === 'number' ? { host: '127.0.0.1', port: at } : at;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isTaken = hasErrno(error, 'EADDRINUSE');
    if (isTaken && typeof at === 'number') return listen(handler, { host, port: 0 });
    const why = isTaken ? 'another program has that port' : messageOf(error);
    throw new Failure('failed', `Cannot listen on ${host}:${port}: ${why}.`);
  }
  const isEverywhere = /^(0\.0\.0\.0|::)$/.test(host);
  const urlAt = (name: string) =>
    `http://${name.includes(':') ? `[${name}]` : name}:${(server.address() as AddressInfo).port}`;
  return {
    url: urlAt(isEverywhere ? hostname() : host),
    localUrl: urlAt(isEverywhere ? '127.0.0.1' : host),
    async close() {
      const closed = once(server.close(), 'close');
      // The result of a job that has just ended is still on its way to those who follow it.
      await Promise.race([closed, sleep(200, undefined, { ref: false })]);
      server.closeAllConnections();
      await closed;
    },
  };
}
