import { decompress as decompressFrame, init } from '@bokuweb/zstd-wasm';
import { Damage } from './damage.js';

// A second `init` breaks the library for the whole process. Decoding an empty frame tests for a first.
try {
  decompressFrame(Buffer.from('28b52ffd2000010000', 'hex'));
} catch {
  await init();
}

/** The most that one blob, index or snapshot may hold. V8 makes no string much longer. */
export const maxPlainBytes = 500 * 2 ** 20;

/** Decompresses one frame. `size` is the result's exact length, where the index gives it. */
export function decompress(frame: Buffer, size?: number): Buffer {
  const known = declaredSize(frame) ?? size;
  if (size !== undefined && known !== size) throw new Damage("its size is not the index's");
  if (known !== undefined && known > maxPlainBytes) throw new Damage('it is larger than 500 MiB');
  // With no size stated, the only way to learn it is to try with more and more room.
  for (let room = known ?? 2 ** 16; ; room = Math.min(room * 8, maxPlainBytes)) {
    try {
      const plain = decompressFrame(frame, { defaultHeapSize: room });
      return Buffer.from(plain.buffer, plain.byteOffset, plain.length);
    } catch (error) {
      const tooSmall = error instanceof Error && error.message.endsWith('code -70');
      if (!tooSmall || known !== undefined || room === maxPlainBytes) {
        throw new Damage('it cannot be decompressed');
      }
    }
  }
}

/** The library allocates whatever a frame's header claims, so the claim is read here first. */
function declaredSize(frame: Buffer): number | undefined {
  if (frame.length < 6 || frame.readUInt32LE(0) !== 0xfd2fb528) {
    throw new Damage('it is not a zstd frame');
  }
  const descriptor = frame[4]!;
  const singleSegment = (descriptor >> 5) & 1;
  const width = [singleSegment, 2, 4, 8][descriptor >> 6]!;
  const start = 6 - singleSegment + [0, 1, 2, 4][descriptor & 3]!;
  if (frame.length < start + width) throw new Damage('it is cut short');
  if (width === 0) return undefined;
  if (width === 8) return Number(frame.readBigUInt64LE(start));
  return frame.readUIntLE(start, width) + (width === 2 ? 256 : 0);
}
