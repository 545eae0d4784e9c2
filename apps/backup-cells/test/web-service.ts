import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export interface Received {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
  at: number;
}

export type Reply =
  | { status?: number; headers?: Record<string, string>; body?: string }
  | 'hang'
  | 'reset';

/** Stands in for an outside web service. It gives the `replies` in turn, and after them `usual`. */
export async function startWebService(...replies: Reply[]) {
  const service = {
    url: '',
    received: [] as Received[],
    replies,
    usual: {} as Reply,
    hangUp: () => server.closeAllConnections(),
  };
  const server: Server = createServer(async (request, response) => {
    const { method = '', url = '', headers } = request;
    service.received.push({ method, url, headers, body: await text(request), at: Date.now() });
    const reply = service.replies.shift() ?? service.usual;
    if (reply === 'reset') request.socket.destroy();
    else if (reply !== 'hang')
      response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  service.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return service;
}
