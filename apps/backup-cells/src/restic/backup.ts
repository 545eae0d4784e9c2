import { z } from 'zod';
import { Failure } from '../runs/failure.js';
import { backupStats, type BackupStats } from '../runs/record.js';
import { fileProblem } from './diagnose.js';
import { messageIn, numberIn, readAs, unreadable, type Progress } from './output.js';
import type { ResticCall } from './process.js';
import type { ResticRepository } from './repository.js';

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
  /** Compare with the last snapshot of the same tags, since the list of paths changes. */
  pathsVary: boolean;
  skipIfUnchanged: boolean;
  onProgress(progress: Progress): void;
}

export interface BackupResult {
  /** Undefined where nothing had changed and no snapshot was taken. */
  snapshotId: string | undefined;
  stats: BackupStats;
  missing: Named;
  unread: Named;
  /** restic reported that it could not read something, with or without naming it. */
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

export async function takeSnapshot(
  repository: ResticRepository,
  request: BackupRequest,
): Promise<BackupResult> {
  const { source } = request;
  if (request.skipIfUnchanged) repository.version.require('skip_if_unchanged');
  let last: unknown;
  let missing: Named = { names: [], more: 0 };
  let unread: Named = { names: [], more: 0 };
  const exit = await repository.run({
    args: [
      'backup',
      '--json',
      `--host=${request.host}`,
      ...request.tags.map((tag) => `--tag=${tag}`),
      ...(request.skipIfUnchanged ? ['--skip-if-unchanged'] : []),
      ...(request.pathsVary && repository.version.has('parents by tag')
        ? ['--group-by=host,tags']
        : []),
      ...('write' in source ? ['--stdin', `--stdin-filename=${source.name}`] : fileFlags(source)),
    ],
    allow: [3],
    write: 'write' in source ? source.write : undefined,
    onStart() {
      [last, missing, unread] = [undefined, { names: [], more: 0 }, { names: [], more: 0 }];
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
      if (problem) note(unread, `${problem.path} (${problem.cause})`);
      const absent =
        /^(?:pattern "(.*)" does not match any files|(.*) does not exist), skipping$/s.exec(line);
      if (absent) note(missing, absent[1] ?? absent[2]!);
    },
  });

  const { snapshot_id: shortId, dry_run: _, ...stats } = readAs(summary, last, 'backup');
  if (!shortId && !request.skipIfUnchanged) throw unreadable('backup');
  const snapshotId = shortId ? await fullId(repository, shortId) : undefined;
  return { snapshotId, stats, missing, unread, isIncomplete: exit.code === 3 };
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
  return {
    files_done: numberIn(status, 'files_done') ?? 0,
    files_total: numberIn(status, 'total_files'),
    bytes_done: numberIn(status, 'bytes_done') ?? 0,
    bytes_total: numberIn(status, 'total_bytes'),
    seconds_left: numberIn(status, 'seconds_remaining'),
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
