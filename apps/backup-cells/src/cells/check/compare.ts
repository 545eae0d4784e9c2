import { createHash } from 'node:crypto';
import { createReadStream, type BigIntStats } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { eachFile } from '../../modules/state/tree.js';

export interface Comparison {
  files: number;
  bytes: number;
  /** The files whose live copy has not changed since the snapshot. */
  compared: number;
  different: string[];
}

/** Compares what was restored under `root` with the files of the same paths on this machine. */
export async function compareWithLive(
  root: string,
  snapshotTime: number,
  signal: AbortSignal,
): Promise<Comparison> {
  const result: Comparison = { files: 0, bytes: 0, compared: 0, different: [] };
  const statOf = (path: Buffer) => lstat(path, { bigint: true });
  for await (const restored of eachFile(Buffer.from(root))) {
    signal.throwIfAborted();
    const copy = await statOf(restored);
    result.files++;
    result.bytes += Number(copy.size);

    const live = restored.subarray(Buffer.byteLength(root));
    const isUntouched = async () => {
      const stats = await statOf(live).catch(() => undefined);
      return stats !== undefined && isUnchanged(stats, copy, snapshotTime);
    };
    if (!(await isUntouched())) continue;
    const liveDigest = await digestOf(live, signal).catch(() => undefined);
    // Asked again, since the file may have been written to while it was read.
    if (!liveDigest || !(await isUntouched())) continue;
    result.compared++;
    if (liveDigest !== (await digestOf(restored, signal))) result.different.push(live.toString());
  }
  signal.throwIfAborted();
  return result;
}

/** A program can set a file's mtime back, but not its ctime. */
function isUnchanged(live: BigIntStats, copy: BigIntStats, snapshotTime: number): boolean {
  return (
    live.isFile() &&
    live.size === copy.size &&
    live.mtimeMs === copy.mtimeMs &&
    live.ctimeMs < snapshotTime
  );
}

async function digestOf(path: Buffer, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { signal, highWaterMark: 2 ** 20 })) {
    hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}
