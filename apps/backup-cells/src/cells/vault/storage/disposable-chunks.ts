import { MessageChannel, type MessagePort } from 'node:worker_threads';

const disposable = new WeakSet<AsyncIterable<Uint8Array>>();
let closedPort: MessagePort | undefined;

/** Marks a body whose chunks only its reader holds, so that the reader may free them. */
export function markDisposable(body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  disposable.add(body);
  return body;
}

/**
 * Frees the used chunks of a body that is marked disposable. Node makes a new buffer for each chunk,
 * and would let tens of megabytes of them pile up between garbage collections.
 */
export function releaseChunks(body: AsyncIterable<Uint8Array>, chunks: Uint8Array[]): void {
  if (!disposable.has(body)) return;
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
