import { open } from 'node:fs/promises';

const bufferBytes = 512 * 1024;
const maxSpareBuffers = 16;
const spareBuffers: Buffer[] = [];

/** Reads a part of a file through one reused buffer, so a download makes no garbage. */
export async function* readRange(
  path: string,
  start: number,
  length: number,
): AsyncGenerator<Uint8Array> {
  const file = await open(path, 'r');
  const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(bufferBytes);
  try {
    for (let done = 0; done < length;) {
      const wanted = Math.min(bufferBytes, length - done);
      const { bytesRead } = await file.read(buffer, 0, wanted, start + done);
      if (bytesRead === 0) throw new Error(`${path} is shorter than it was a moment ago.`);
      done += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
    // Not after an early end: the reader may then still hold the last chunk.
    if (spareBuffers.length < maxSpareBuffers) spareBuffers.push(buffer);
  } finally {
    await file.close();
  }
}
