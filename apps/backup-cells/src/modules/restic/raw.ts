import { buffer } from 'node:stream/consumers';
import type { ResticRepository } from './repository.js';

/* A repository's own files, fetched by restic. No call here takes a lock, so none writes. */

/** A pack as it is stored; the master key or an index as the JSON that restic decrypted. */
export async function catFile(
  repository: ResticRepository,
  ...what: ['masterkey'] | ['index' | 'pack', id: string]
): Promise<Buffer> {
  let bytes: Buffer = Buffer.alloc(0);
  await repository.stream(['cat', ...what, '--no-lock'], async (stdout) => {
    bytes = await buffer(stdout);
  });
  return bytes;
}

export function listFiles(
  repository: ResticRepository,
  kind: 'index' | 'packs' | 'snapshots',
): Promise<string[]> {
  return repository.lines(['list', kind, '--no-lock']);
}

/** Every snapshot's JSON, with its `id`, in one start of restic. */
export function snapshotDocuments(repository: ResticRepository): Promise<unknown> {
  return repository.document('snapshots');
}
