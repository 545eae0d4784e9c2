import { lstatSync } from 'node:fs';
import { z } from 'zod';
import { Failure } from '../errors/failure.js';
import { backupStats, type BackupStats } from '../records/run-record.js';
import { fileProblem } from './diagnose.js';
import { messageIn, numberIn, readAs, unreadable, type Progress } from './output.js';
import type { ResticCall } from './process.js';
import type { ResticRepository } from './repository.js';
import { isFeature, type ResticVersion } from './version.js';

export interface FileSources {
  /** A file of paths, each ended by NUL. */
  pathList?: string;
  /** A file of patterns, one a line. */
  patternList?: string;
  /** A file of patterns to leave out. */
  excludeList?: string;
  exclude: readonly string[];
  excludeCaches: boolean;
  excludeIfPresent: readonly string[];
  excludeLargerThan?: number;
  oneFileSystem: boolean;
}

export interface StreamSource {
  name: string;
  write: NonNullable<ResticCall['write']>;
}

export interface BackupRequest {
  source: FileSources | StreamSource;
  host: string;
  tags: readonly string[];
  /** Patterns that match no file. restic stores them in the snapshot, as it does all excludes. */
  annotations: readonly string[];
  /** The snapshot to compare with. Left to itself, restic may take that of another plan. */
  parent: string | undefined;
  skipIfUnchanged: boolean;
  /** The plan's `backup_flags`. */
  flags: readonly string[];
  /** Whether it does no harm that this file could not be read. */
  isAcceptable(path: string): boolean;
  /** Called at each file that was not read, and should have been. */
  onUnread(): void;
  onProgress(progress: Progress): void;
}

export interface BackupResult {
  /** Undefined where nothing had changed and no snapshot was taken. */
  snapshotId: string | undefined;
  stats: BackupStats;
  missing: Named;
  unread: Named;
  /** Files that were deleted between restic's listing of their folder and its reading them. */
  vanished: number;
  /** Files that could not be read, as the plan expects. */
  accepted: number;
  /** restic could not read something that counts, with or without naming it. */
  isIncomplete: boolean;
}

/** The first few of what may be millions of names, and how many more there are. */
export interface Named {
  names: string[];
  more: number;
}

const maxNames = 20;
const summary = backupStats.extend({
  snapshot_id: z
    .string()
    .regex(/^([0-9a-f]{8,64})?$/)
    .optional(),
  dry_run: z.literal(false).optional(),
});

export function requireBackupFlags(version: ResticVersion, flags: readonly string[]): void {
  for (const flag of flags) {
    const feature = flag.replace('--compression=', 'compression: ').split('=')[0]!;
    if (isFeature(feature)) version.require(feature);
  }
}

export async function takeSnapshot(
  repository: ResticRepository,
  request: BackupRequest,
): Promise<BackupResult> {
  const { source } = request;
  if (request.skipIfUnchanged) repository.version.require('skip_if_unchanged');
  let last: unknown;
  let missing: Named = { names: [], more: 0 };
  let unread: Named = { names: [], more: 0 };
  let [vanished, accepted] = [0, 0];
  const exit = await repository.run({
    args: [
      'backup',
      '--json',
      `--host=${request.host}`,
      ...request.tags.map((tag) => `--tag=${tag}`),
      ...(request.skipIfUnchanged ? ['--skip-if-unchanged'] : []),
      request.parent ? `--parent=${request.parent}` : '--force',
      ...request.annotations.map((pattern) => `--exclude=${pattern}`),
      ...('write' in source ? ['--stdin', `--stdin-filename=${source.name}`] : fileFlags(source)),
      // Exclude files are read by us, and are in `source`.
      ...request.flags.filter((flag) => !flag.startsWith('--iexclude-file=')),
    ],
    allow: [3],
    write: 'write' in source ? source.write : undefined,
    onStart() {
      [last, missing, unread] = [undefined, { names: [], more: 0 }, { names: [], more: 0 }];
      [vanished, accepted] = [0, 0];
    },
    onLine(line) {
      const message = messageIn(line);
      if (message?.['message_type'] === 'summary') last = message;
      if (message?.['message_type'] === 'status') request.onProgress(progressIn(message));
    },
    onErrorLine(line) {
      const message = messageIn(line);
      // The scan only sizes the progress bar, and meets the same errors as the backup itself.
      const problem = message?.['during'] === 'scan' ? undefined : message && fileProblem(message);
      if (problem && hasVanished(problem)) vanished++;
      else if (problem && request.isAcceptable(problem.path)) accepted++;
      else if (problem) {
        note(unread, `${problem.path} (${problem.cause})`);
        request.onUnread();
      }
      const absent =
        /^(?:pattern "(.*)" does not match any files|(.*) does not exist), skipping$/s.exec(line);
      if (absent) note(missing, absent[1] ?? absent[2]!);
    },
  });

  const { snapshot_id: shortId, dry_run: _, ...stats } = readAs(summary, last, 'backup');
  if (!shortId && !request.skipIfUnchanged) throw unreadable('backup');
  const snapshotId = shortId ? await fullId(repository, shortId) : undefined;
  const isExplained = vanished + accepted + missing.names.length > 0;
  const isIncomplete = unread.names.length > 0 || (exit.code === 3 && !isExplained);
  return { snapshotId, stats, missing, unread, vanished, accepted, isIncomplete };
}

function hasVanished({ path, cause }: { path: string; cause: string }): boolean {
  if (cause.endsWith('no such file or directory')) return true;
  // restic 0.14 gives no cause for some errors. A name that is not UTF-8 cannot be looked up.
  if (cause !== 'cause unknown' || !path.startsWith('/') || path.includes('\uFFFD')) return false;
  try {
    return lstatSync(path, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

/** Saves a short text as a snapshot of its own. It needs no right to delete, and no exclusive lock. */
export async function saveText(
  repository: ResticRepository,
  file: { name: string; text: string; host: string; tag: string; time: Date },
): Promise<void> {
  await repository.run({
    args: [
      'backup',
      '--quiet',
      '--force',
      '--stdin',
      `--stdin-filename=${file.name}`,
      `--host=${file.host}`,
      `--tag=${file.tag}`,
      `--time=${file.time.toISOString().slice(0, 19).replace('T', ' ')}`,
    ],
    write: async (stdin) => void stdin.write(file.text),
  });
}

function fileFlags(sources: FileSources): string[] {
  return [
    sources.pathList && `--files-from-raw=${sources.pathList}`,
    sources.patternList && `--files-from=${sources.patternList}`,
    sources.excludeList && `--exclude-file=${sources.excludeList}`,
    ...sources.exclude.map((pattern) => `--exclude=${pattern}`),
    sources.excludeCaches && '--exclude-caches',
    ...sources.excludeIfPresent.map((name) => `--exclude-if-present=${name}`),
    sources.excludeLargerThan && `--exclude-larger-than=${sources.excludeLargerThan}`,
    sources.oneFileSystem && '--one-file-system',
  ].filter((flag) => typeof flag === 'string');
}

function progressIn(status: Record<string, unknown>): Progress {
  const left = numberIn(status, 'seconds_remaining');
  return {
    files_done: numberIn(status, 'files_done') ?? 0,
    files_total: numberIn(status, 'total_files'),
    bytes_done: numberIn(status, 'bytes_done') ?? 0,
    bytes_total: numberIn(status, 'total_bytes'),
    // With no total or no rate yet, restic's estimate overflows.
    seconds_left: left !== undefined && left < 365 * 86_400 ? left : undefined,
  };
}

function note(named: Named, name: string): void {
  if (named.names.length >= maxNames) named.more++;
  else if (!named.names.includes(name)) named.names.push(name);
}

/** restic 0.14 prints only the first 8 digits. */
async function fullId(repository: ResticRepository, prefix: string): Promise<string> {
  if (prefix.length === 64) return prefix;
  const matches = (await repository.ids('snapshots')).filter((id) => id.startsWith(prefix));
  if (matches.length === 1) return matches[0]!;
  throw new Failure(
    'failed',
    `restic reported the snapshot ${prefix}, but the repository has ${matches.length} of that id.`,
  );
}
