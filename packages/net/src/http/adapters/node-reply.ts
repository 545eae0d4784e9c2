import type { IncomingMessage, ServerResponse } from 'node:http';
import { startTimer } from '../../timer.js';
import { CUMULATIVE_HEADERS, type Reader, type Reply } from '../exchange.js';

// How long a client may go on sending a body that was refused, so that it can read the refusal.
const LINGER = 5_000;
// A smaller answer fits the kernel's buffer, so it costs nothing to leave it to a slow client.
const SMALL = 16 * 1024;

/** Returns a promise only for a streamed body. It rejects if the stream's source fails. */
export function writeReply(
  outgoing: ServerResponse,
  { status, headers, body }: Reply,
  clientTimeout: number,
): Promise<void> | undefined {
  if (headers.vary ?? headers['set-cookie']) addEarlierHeaders(outgoing, headers);
  if (typeof body === 'object') return writeStream(outgoing, status, headers, body, clientTimeout);
  outgoing.writeHead(status, headers);
  if (body === undefined) return void outgoing.end();
  // `end(body)` would add an empty write, which makes Node use the slower `writev`.
  outgoing.cork();
  // The head goes out in the encoding of the text that follows it, and must be Latin-1.
  if (Number(headers['content-length']) === body.length) outgoing.write(body, 'latin1');
  else outgoing.write(Buffer.from(body));
  outgoing.uncork();
  outgoing.end();
  if (body.length > SMALL) destroyIfStalled(outgoing, clientTimeout);
  return undefined;
}

function addEarlierHeaders(outgoing: ServerResponse, headers: Reply['headers']): void {
  for (const name of CUMULATIVE_HEADERS) {
    const earlier = headers[name] && outgoing.getHeader(name);
    if (earlier) headers[name] = [earlier, headers[name]!].flat().map(String);
  }
}

async function writeStream(
  outgoing: ServerResponse,
  status: number,
  headers: Reply['headers'],
  reader: Reader,
  clientTimeout: number,
): Promise<void> {
  let wake: (() => void) | undefined;
  outgoing.on('drain', () => wake?.());
  outgoing.on('close', () => (reader.release(), wake?.()));
  try {
    outgoing.writeHead(status, headers);
    if (outgoing.req.method === 'HEAD' || outgoing.destroyed) return void outgoing.end();
    if (!headers['content-length']) outgoing.flushHeaders();
    for (
      let chunk = await reader.read();
      chunk && !outgoing.destroyed;
      chunk = await reader.read()
    ) {
      const hasRoom = outgoing.write(chunk);
      // Express's compression would hold events back.
      if (headers['content-type'] === 'text/event-stream')
        (outgoing as { flush?(): void }).flush?.();
      if (hasRoom) continue;
      const stop = startTimer(clientTimeout, () => (outgoing.destroy(), wake?.()));
      await new Promise<void>((resolve) => (wake = resolve));
      stop();
    }
    outgoing.end();
  } catch (error) {
    if (!outgoing.destroyed) throw error;
  } finally {
    reader.release();
  }
}

/** A socket's own time-out waits for as long as a write makes progress. */
function destroyIfStalled(outgoing: ServerResponse, clientTimeout: number): void {
  if (outgoing.writableLength === 0 || clientTimeout >= 2 ** 31) return;
  const { socket } = outgoing;
  const before = socket?.timeout ?? 0;
  outgoing.setTimeout(clientTimeout, () => outgoing.destroy());
  outgoing.prependOnceListener('finish', () => socket?.setTimeout(before));
}

/** Throws away what is left of a body, for a while, and then hangs up. */
export function discardRest(incoming: IncomingMessage): void {
  incoming.resume();
  if (incoming.complete || incoming.destroyed) return;
  const timer = setTimeout(() => incoming.complete || incoming.destroy(), LINGER).unref();
  incoming.once('close', () => clearTimeout(timer));
}
