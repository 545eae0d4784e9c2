import { createHash } from 'node:crypto';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { basename, join, normalize } from 'node:path';
import type { Config, Plan, Repository } from '../../modules/config/config.js';
import { missingPathAdvice } from '../../modules/config/shell-habits.js';
import { chooseVolumes, listVolumes } from '../../modules/docker/volumes.js';
import { Failure } from '../../modules/errors/failure.js';
import type { NamedSource } from '../../modules/history/manifest.js';
import { isWithin } from '../../modules/history/paths.js';
import { dumpKey, listsOf } from '../../modules/history/sources.js';
import type { FileSources, StreamSource } from '../../modules/restic/backup.js';
import { filterMatcher, hasWildcard, literalPattern } from '../../modules/restic/pattern.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import type { Run } from '../../modules/runs/runs.js';
import { originOfDump, stageDump, streamDump, type Dump } from './dumps.js';
import { expandGlob, isMissing, linkWarnings, type Glob } from './globs.js';
import { readLists } from './lists.js';

/** A plan's sources, ready for restic. */
export interface Sources {
  source: FileSources | StreamSource;
  named: NamedSource[];
  /** The plan's file lists, and the globs among its paths. Both are judged by what they name. */
  lists: string[];
  globs: string[];
  /** What those name. */
  listed: { paths: string[]; patterns: string[]; digest: string };
  excludeDigest: string;
  /** Lists and volumes that name nothing, each in a sentence. */
  gaps: string[];
  /** Whether a named source is not on disk. */
  isAnyMissing: boolean;
}

/** They are stored in each snapshot, and a list may have any number. */
const maxListedGlobs = 100;

/** Holds the lists and dumps of one backup. The path is fixed, so restic finds the last snapshot. */
export function stagingFolder(config: Config, plan: Plan, repository: Repository): string {
  return join(config.stateDir, 'dumps', plan.name, repository.name);
}

export async function gatherSources(
  config: Config,
  plan: Plan,
  staging: string,
  run: Run,
  earlier: readonly Snapshot[],
): Promise<Sources> {
  const [only] = plan.dumps;
  const context = { config, staging, warn: run.warn };
  const hasFiles = plan.paths.length > 0 || plan.volumes.length > 0 || listsOf(plan).length > 0;
  // A lone dump streams into restic, and needs no room on disk.
  if (only && plan.dumps.length === 1 && !only.sqlite && !hasFiles) {
    const write: StreamSource['write'] = (stdin, ended) =>
      streamDump(only, context, stdin, AbortSignal.any([run.signal, ended]));
    return {
      source: { name: only.name, write },
      named: [dumpAt(`/${only.name}`, only)],
      lists: [],
      globs: [],
      listed: { paths: [], patterns: [], digest: '' },
      excludeDigest: '',
      gaps: [],
      isAnyMissing: false,
    };
  }

  await rm(staging, { recursive: true, force: true });
  await mkdir(join(staging, 'lists'), { recursive: true, mode: 0o700 });
  await mkdir(join(staging, 'data'), { mode: 0o700 });
  const lists = await readLists(plan, config.dir, config.env);
  const existing = plan.volumes.length > 0 ? await listVolumes(config, run.signal) : [];
  const volumes = chooseVolumes(plan.volumes, existing);

  const staged: string[] = [];
  for (const dump of plan.dumps) {
    run.progress(`dumping ${dump.name}`);
    staged.push(join(staging, 'data', dump.name));
    await stageDump(dump, context, staged.at(-1)!, run.signal);
  }

  const literal: string[] = [];
  const globs: Glob[] = [];
  for (const path of plan.paths) {
    // A name with brackets stays a name while its disk is away.
    const glob = earlier.some((it) => it.paths.includes(path)) ? undefined : await expandGlob(path);
    if (glob) globs.push(glob);
    else literal.push(path);
  }
  const matched = globs.flatMap(({ matches }) => matches);
  lists.paths = lists.paths.concat(matched);
  // Behind a last wildcard, a link is as ordinary as it is inside a folder.
  const endInName = globs.filter(({ pattern }) => !hasWildcard(basename(pattern)));
  (await linkWarnings(plan, endInName, [...literal, ...matched.map(String)])).forEach(run.warn);

  const roots = [...new Set([...literal, ...volumes.chosen.map(({ path }) => path)])];
  const keepDumps = staged.map((path) => `!${literalPattern(path)}`);
  const exclude = [
    ...plan.exclude,
    ...volumes.chosen.flatMap(({ path, exclude }) => exclude.map((it) => inside(path, it))),
    ...ownFolders(config, plan)
      .filter(
        (folder) =>
          roots.some((root) => folder.startsWith(join(root, '/'))) ||
          matched.some((match) => isWithin(folder, match.toString())),
      )
      .map(literalPattern),
    ...keepDumps,
  ];
  const named = [
    ...roots.map((path): NamedSource => {
      return { key: path, path, kind: plan.paths.includes(path) ? 'path' : 'volume' };
    }),
    ...staged.map((path, index) => dumpAt(path, plan.dumps[index]!)),
  ];
  const missing: string[] = [];
  for (const { path } of named) if (await isMissing(path)) missing.push(path);

  const isAcceptable = filterMatcher(plan.accept_unreadable);
  const gaps = [
    ...globs.flatMap(({ pattern, matches, unreadable }) => [
      ...(matches.length === 0 ? [notFound(pattern, 'and matches nothing as a glob')] : []),
      ...unreadable
        .filter((folder) => !isAcceptable(folder))
        .slice(0, 20)
        .map(
          (folder) =>
            `Could not search ${folder} for ${pattern}. If that is expected, add it to accept_unreadable.`,
        ),
    ]),
    ...lists.empty.map((file) => `The file list ${file} names nothing.`),
    ...volumes.missing.map((name) => `No Docker volume matches "${name}".`),
  ];
  const present = named.filter(({ path }) => !missing.includes(path));
  const paths = [...present.map(({ path }) => Buffer.from(path)), ...lists.paths];
  if (paths.length + lists.patterns.length === 0) {
    const why = [...gaps, ...missing.map((path) => notFound(path))].join(' ');
    const disk =
      missing.length + globs.length > 0
        ? ' If it is on a disk, check that the disk is mounted.'
        : '';
    throw new Failure('failed', `There is nothing to back up. ${why}${disk}`);
  }

  const save = async (name: string, items: readonly (string | Buffer)[], end: string) => {
    if (items.length === 0) return undefined;
    const path = join(staging, 'lists', name);
    const terminator = Buffer.from(end);
    await writeFile(path, Buffer.concat(items.flatMap((it) => [Buffer.from(it), terminator])));
    return path;
  };
  const source = {
    pathList: await save('paths', paths, '\0'),
    patternList: await save('patterns', lists.patterns, '\n'),
    excludeList: await save(
      'excludes',
      // restic puts these after the other patterns, and the last that matches decides.
      lists.excludes
        .concat(lists.excludes.length > 0 ? keepDumps : [])
        .map((it) => it.split('$').join('$$')),
      '\n',
    ),
    exclude,
    excludeCaches: plan.exclude_caches,
    excludeIfPresent: plan.exclude_if_present,
    excludeLargerThan: plan.exclude_larger_than,
    oneFileSystem: plan.one_file_system,
  };
  const listedPaths = lists.paths.map((it) => normalize(it.toString()).replace(/(?<=.)\/$/, ''));
  const ownGlobs = globs.map(({ pattern }) => pattern);
  const patterns = [...lists.patterns, ...ownGlobs];
  const listed = { paths: listedPaths, patterns, digest: digestOf([listedPaths, patterns]) };
  const filters = [
    [
      [...plan.exclude, ...plan.backup_flags.filter((it) => /^--i?exclude[=-](?!file)/.test(it))],
      lists.excludes,
      plan.volumes.flatMap((it) => it.exclude),
    ],
    [plan.exclude_caches, plan.exclude_if_present, plan.exclude_larger_than, plan.one_file_system],
  ];
  const excludeDigest = filters.flat(2).some(Boolean) ? digestOf(filters) : '';
  const listedGlobs = lists.patterns.filter(hasWildcard).slice(0, maxListedGlobs);
  return {
    source,
    named,
    lists: [...new Set([...listsOf(plan), ...ownGlobs])],
    globs: [...ownGlobs, ...listedGlobs],
    listed,
    excludeDigest,
    gaps,
    isAnyMissing: missing.length > 0,
  };
}

export function notFound(path: string, more?: string): string {
  const advice = missingPathAdvice(path);
  return `The source ${path} does not exist${more ? `, ${more}` : ''}.${advice ? ` ${advice}` : ''}`;
}

function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 22);
}

function dumpAt(path: string, dump: Dump): NamedSource {
  const origin = digestOf(originOfDump(dump));
  return { key: dumpKey(dump.name, userName()), path, kind: 'dump', origin };
}

/** As restic records it: empty for an account with no name, as in some containers. */
function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return '';
  }
}

/** A repository inside a source would be backed up into itself, and double at every run. */
function ownFolders(config: Config, plan: Plan): string[] {
  const scratch = ['dumps', 'drills'].map((name) => join(config.stateDir, name));
  return [...config.holdersOf(plan).map(({ location }) => location), ...scratch];
}

function inside(root: string, pattern: string): string {
  const [, negation, rest] = /^(!?)(.*)$/s.exec(pattern)!;
  return `${negation}${literalPattern(root)}${rest!.startsWith('/') ? '' : '/**/'}${rest}`;
}
