import type { FileHandle } from 'node:fs/promises';
import { releaseChunks } from './disposable-chunks.js';

/** Large enough that a trip to the thread pool costs little, small enough for many uploads. */
const batchBytes = 512 * 1024;
const batchChunks = 1024;

/**
 * Writes a stream in batches, taking in the next batch while the last one is being written.
 * `onWritten` hears the size of each.
 */
export async function writeStream(
  file: FileHandle,
  body: AsyncIterable<Uint8Array>,
  onWritten?: (bytes: number) => void,
): Promise<void> {
  async function write(chunks: Uint8Array[], bytes: number): Promise<void> {
    const { bytesWritten } = await file.writev(chunks);
    // A disk that fills up takes a part with no error. Writing the rest brings the error out.
    if (bytesWritten < bytes) await file.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
    releaseChunks(body, chunks);
    onWritten?.(bytes);
  }

  let batch: Uint8Array[] = [];
  let bytes = 0;
  let writing = Promise.resolve();
  try {
    for await (const chunk of body) {
      batch.push(chunk);
      bytes += chunk.length;
      if (bytes < batchBytes && batch.length < batchChunks) continue;
      await writing;
      writing = write(batch, bytes);
      // It is awaited later, and its failure must not count as unhandled until then.
      writing.catch(() => {});
      batch = [];
      bytes = 0;
    }
  } finally {
    await writing;
  }
  if (bytes > 0) await write(batch, bytes);
}
