import type { Readable } from 'node:stream';
import { messageIn, numberIn, type Progress } from './output.js';
import type { ResticRepository } from './repository.js';

export interface RestoreRequest {
  snapshotId: string;
  target: string;
  include?: readonly string[];
  exclude?: readonly string[];
  verify?: boolean;
  sparse?: boolean;
  overwrite?: string;
  dryRun?: boolean;
  /** Read everything from the repository itself, as a new machine would have to. */
  noCache?: boolean;
  onProgress?(progress: Progress): void;
}

/** Refuses what the installed restic lacks, before anything is done. */
export function requireRestoreFeatures(
  { version }: ResticRepository,
  request: Pick<RestoreRequest, 'sparse' | 'overwrite' | 'dryRun'>,
): void {
  if (request.sparse) version.require('--sparse');
  if (request.overwrite) version.require('--overwrite');
  if (request.dryRun) version.require('--dry-run');
}

export async function restoreSnapshot(
  repository: ResticRepository,
  request: RestoreRequest,
): Promise<void> {
  requireRestoreFeatures(repository, request);
  const { include = [], exclude = [] } = request;
  // restic refuses the two flags together, but takes an exclusion as a negated inclusion.
  const filters =
    include.length > 0
      ? [...include, ...exclude.map((pattern) => `!${pattern}`)].map((it) => `--include=${it}`)
      : exclude.map((pattern) => `--exclude=${pattern}`);
  await repository.run({
    args: [
      'restore',
      `--target=${request.target}`,
      ...filters,
      repository.version.has('restore progress') && '--json',
      request.verify && !request.dryRun && '--verify',
      request.sparse && '--sparse',
      request.overwrite && `--overwrite=${request.overwrite}`,
      request.dryRun && '--dry-run',
      request.noCache && '--no-cache',
      request.snapshotId,
    ].filter((arg) => typeof arg === 'string'),
    onLine(line) {
      const status = messageIn(line);
      if (status?.['message_type'] !== 'status') return;
      request.onProgress?.({
        files_done: numberIn(status, 'files_restored') ?? 0,
        files_total: numberIn(status, 'total_files'),
        bytes_done: numberIn(status, 'bytes_restored') ?? 0,
        bytes_total: numberIn(status, 'total_bytes'),
      });
    },
  });
}

/** Streams one file of a snapshot. */
export function dumpFile(
  repository: ResticRepository,
  snapshotId: string,
  path: string,
  read: (bytes: Readable) => Promise<void>,
): Promise<void> {
  return repository.stream(['dump', '--no-lock', '--', snapshotId, path], read);
}
