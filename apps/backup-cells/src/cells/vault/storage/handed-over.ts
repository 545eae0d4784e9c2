import { MessageChannel, type MessagePort } from 'node:worker_threads';

const handedOver = new WeakSet<AsyncIterable<Uint8Array>>();
let closedPort: MessagePort | undefined;

/** Promises that nobody but this body's reader will look at its chunks again. */
export function handOver(body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  handedOver.add(body);
  return body;
}

/**
 * Frees the used chunks of a body that was handed over. Node makes a new buffer for each chunk,
 * and would let tens of megabytes of them pile up between garbage collections.
 */
export function releaseChunks(body: AsyncIterable<Uint8Array>, chunks: Uint8Array[]): void {
  if (!handedOver.has(body)) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  // Node 20 has no ArrayBuffer.transfer; sending to a closed port frees a buffer just the same.
  const unshared = chunks.filter(({ length, buffer }) => length === buffer.byteLength);
  closedPort.postMessage(
    null,
    unshared.map(({ buffer }) => buffer as ArrayBuffer),
  );
}
