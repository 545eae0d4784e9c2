import { decodeBlob, decodeDocument, type Document, type SealedBlob } from '../format/decode.js';
import { parseIndexFile, type Segment } from '../format/index-file.js';
import type { Key } from '../format/seal.js';

export type Job = { key: Key } & ({ blob: SealedBlob } | { index: Document });
export type JobResult = Uint8Array | Segment;
export type JobReply = { result: JobResult } | { damage: string };

/** The work that is heavy enough to go to another thread. */
export function runJob(job: Job): JobResult {
  if ('blob' in job) return decodeBlob(job.key, job.blob);
  return parseIndexFile(decodeDocument(job.key, job.index));
}

/** The memory that can move to another thread uncopied: what no other array shares. */
export function movable(...arrays: (Uint8Array | Uint32Array)[]): ArrayBuffer[] {
  return arrays
    .filter(({ buffer, byteLength }) => byteLength > 0 && byteLength === buffer.byteLength)
    .map(({ buffer }) => buffer as ArrayBuffer);
}
