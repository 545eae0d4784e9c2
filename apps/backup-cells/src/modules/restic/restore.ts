import { access, constants, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Repository } from '../config/config.js';
import { backendOf } from '../config/schema/location.js';
import { Failure, hasErrno } from '../errors/failure.js';
import { homeOf, type Environment } from '../text/expand.js';
import { messageIn, numberIn, type Progress } from './output.js';
import { spellings } from './pattern.js';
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
  /** Keep others from pruning meanwhile. This needs write access to the repository, and room. */
  lock?: boolean;
  onProgress?(progress: Progress): void;
  /** Hears of each file whose content was left as it was. Before 0.17 restic writes them all. */
  onUnwritten?: ((path: string) => void) | undefined;
}

const cacheRoom = 2 ** 30;

/** A repository's settings, without restic's cache where that is of no use or might not fit. */
export async function forRestore(settings: Repository, env: Environment): Promise<Repository> {
  const cache = env['XDG_CACHE_HOME'] || join(homeOf(env), '.cache');
  const isUsable =
    backendOf(settings.location) !== 'local' && (await hasRoom(join(cache, 'restic')));
  return isUsable ? settings : { ...settings, options: [...settings.options, '--no-cache'] };
}

async function hasRoom(folder: string): Promise<boolean> {
  try {
    await access(folder, constants.W_OK);
    const { bavail, bsize } = await statfs(folder);
    return bavail * bsize >= cacheRoom;
  } catch (error) {
    return hasErrno(error, 'ENOENT') && dirname(folder) !== folder && hasRoom(dirname(folder));
  }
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
  const include = (request.include ?? []).flatMap(spellings);
  const exclude = (request.exclude ?? []).flatMap(spellings);
  // restic refuses the two flags together, but takes an exclusion as a negated inclusion.
  const filters =
    include.length > 0
      ? [...include, ...exclude.map((pattern) => `!${pattern}`)].map((it) => `--include=${it}`)
      : exclude.map((pattern) => `--exclude=${pattern}`);
  let ignored: string | undefined;
  await repository.run({
    args: [
      'restore',
      !request.lock && '--no-lock',
      request.onUnwritten && repository.version.has('--overwrite') && '--verbose=2',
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
    onStart: () => (ignored = undefined),
    onErrorLine(line) {
      const isError =
        line.startsWith('ignoring error') || messageIn(line)?.['message_type'] === 'error';
      if (isError) ignored ??= line.slice(0, 500);
    },
    onLine(line) {
      const status = messageIn(line);
      if (status?.['action'] === 'unchanged') request.onUnwritten?.(String(status['item']));
      if (status?.['message_type'] !== 'status') return;
      request.onProgress?.({
        files_done: numberIn(status, 'files_restored') ?? 0,
        files_total: numberIn(status, 'total_files'),
        bytes_done: numberIn(status, 'bytes_restored') ?? 0,
        bytes_total: numberIn(status, 'total_bytes'),
      });
    },
  });
  if (ignored)
    throw new Failure('failed', `Not everything was restored. restic said:\n  ${ignored}`);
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
