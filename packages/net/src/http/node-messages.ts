import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ReadableStream as NodeWebStream } from 'node:stream/web';

// How long a client may go on sending a body that was refused, so that it can read the refusal.
const LINGER = 5_000;

/** Throws if the target or the Host header is malformed. */
export function urlOf({ url = '/', headers, socket }: IncomingMessage): URL {
  const scheme = 'encrypted' in socket ? 'https' : 'http';
  // Only the origin is taken from Host, so that it cannot change the path.
  const { origin } = new URL(`${scheme}://${headers.host ?? 'localhost'}`);
  if (url.startsWith('/')) return new URL(origin + url);
  const { pathname, search } = new URL(url);
  return new URL(origin + pathname + search);
}

export function toRequest(incoming: IncomingMessage, url: URL, signal: AbortSignal): Request {
  const { method = 'GET' } = incoming;
  const headers = new Headers();
  for (const [name, value] of Object.entries(incoming.headers)) {
    for (const each of [value ?? []].flat()) headers.append(name, each);
  }
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(incoming);
  return new Request(url, { method, headers, body, signal, duplex: 'half' });
}

/** Reads only on demand. Unlike `Readable.toWeb`, giving up leaves the socket open for an answer. */
function bodyOf(incoming: IncomingMessage): ReadableStream<Uint8Array> {
  let chunks: AsyncIterator<Uint8Array> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        chunks ??= incoming.iterator({ destroyOnReturn: false });
        const next = await chunks.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      cancel: async () => void (await chunks?.return?.()),
    },
    { highWaterMark: 0 },
  );
}

export async function writeResponse(response: Response, outgoing: ServerResponse): Promise<void> {
  const { status, headers, body } = response;
  for (const [name, value] of headers) {
    outgoing.setHeader(name, name === 'set-cookie' ? headers.getSetCookie() : value);
  }
  outgoing.writeHead(status);
  if (!body || outgoing.req.method === 'HEAD' || outgoing.destroyed) {
    outgoing.end();
    return body?.cancel();
  }
  if (!headers.has('content-length')) outgoing.flushHeaders();
  await pipeline(Readable.fromWeb(body as NodeWebStream<Uint8Array>), outgoing);
}

/** Throws away what is left of a body, for a while, and then hangs up. */
export function discardRest(incoming: IncomingMessage): void {
  if (incoming.complete) return;
  const timer = setTimeout(() => incoming.socket.destroy(), LINGER).unref();
  incoming.once('close', () => clearTimeout(timer)).resume();
}
