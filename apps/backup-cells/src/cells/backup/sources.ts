import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config, Plan, Repository } from '../../config/config.js';
import { chooseVolumes, listVolumes } from '../../docker/volumes.js';
import type { FileSources, StreamSource } from '../../restic/backup.js';
import { filterMatcher, literalPattern } from '../../restic/pattern.js';
import { Failure } from '../../runs/failure.js';
import type { Run } from '../../runs/runs.js';
import { stageDump, streamDump } from './dumps.js';
import { absenceOf } from './judge.js';
import { readLists } from './lists.js';
import { probeSource, type Probe } from './probe.js';

/** A plan's sources, ready for restic. */
export interface Sources {
  source: FileSources | StreamSource;
  probes: Probe[];
  gaps: string[];
  /** The dumps that wait on disk. */
  staged: string[];
}

/** Holds the lists and dumps of one backup. The path is fixed, so restic finds the last snapshot. */
export function stagingFolder(config: Config, plan: Plan, repository: Repository): string {
  return join(config.stateDir, 'dumps', plan.name, repository.name);
}

export async function gatherSources(
  config: Config,
  plan: Plan,
  staging: string,
  run: Run,
): Promise<Sources> {
  const [only] = plan.dumps;
  const hasFiles = plan.paths.length > 0 || hasVaryingPaths(plan);
  // A lone dump streams into restic, and needs no room on disk.
  if (only && plan.dumps.length === 1 && !only.sqlite && !hasFiles) {
    const write: StreamSource['write'] = (stdin, ended) =>
      streamDump(only, config, stdin, AbortSignal.any([run.signal, ended]));
    return { source: { name: only.name, write }, probes: [], gaps: [], staged: [] };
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
    await stageDump(dump, config, staged.at(-1)!, run.signal);
  }

  const roots = [...new Set([...plan.paths, ...volumes.chosen.map(({ path }) => path)])];
  const exclude = [
    ...plan.exclude,
    ...volumes.chosen.flatMap(({ path, exclude }) => exclude.map((it) => inside(path, it))),
    ...ownFolders(config, plan)
      .filter((folder) => roots.some((root) => folder.startsWith(join(root, '/'))))
      .map(literalPattern),
    ...staged.map((path) => `!${literalPattern(path)}`),
  ];
  const isExcluded = filterMatcher([...exclude, ...lists.excludes]);
  const probes: Probe[] = [];
  for (const path of [...roots, ...staged]) probes.push(await probeSource(path, isExcluded));

  const gaps = [
    ...lists.empty.map((file) => `The file list ${file} names nothing.`),
    ...volumes.missing.map((name) => `No Docker volume matches "${name}".`),
  ];
  const present = probes.filter(({ state }) => state !== 'missing');
  const paths = [...present.map(({ path }) => Buffer.from(path)), ...lists.paths];
  if (paths.length + lists.patterns.length === 0) {
    const why = [...gaps, ...probes.flatMap(absenceOf)].join(' ');
    throw new Failure('failed', `There is nothing to back up. ${why}`);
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
    excludeList: await save('excludes', lists.excludes, '\n'),
    exclude,
    excludeCaches: plan.exclude_caches,
    excludeIfPresent: plan.exclude_if_present,
    excludeLargerThan: plan.exclude_larger_than,
    oneFileSystem: plan.one_file_system,
  };
  return { source, probes, gaps, staged };
}

/** Whether the plan's paths are looked up anew for each backup. */
export function hasVaryingPaths(plan: Plan): boolean {
  const { files_from, files_from_verbatim, files_from_raw, volumes } = plan;
  return [files_from, files_from_verbatim, files_from_raw, volumes].some(
    ({ length }) => length > 0,
  );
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
