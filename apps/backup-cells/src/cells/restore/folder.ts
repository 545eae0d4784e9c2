import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { RequestOf } from '@cellwork/net';
import { Failure } from '../../modules/errors/failure.js';
import { isWithin } from '../../modules/history/paths.js';
import { shortId } from '../../modules/history/select.js';
import { eachEntry, resolvePatterns } from '../../modules/restic/contents.js';
import { localRepositories, realPath } from '../../modules/restic/local-folders.js';
import { patternMatcher } from '../../modules/restic/pattern.js';
import { requireRestoreFeatures, restoreSnapshot } from '../../modules/restic/restore.js';
import { isVacant } from '../../modules/state/tree.js';
import { count, formatBytes } from '../../modules/text/format.js';
import type { RunRestore } from './contract.js';
import type { Choice, Restoring } from './restorer.js';
import { Target } from './target.js';

type Options = Omit<RequestOf<typeof RunRestore>, keyof Choice>;

export async function restoreToFolder(restoring: Restoring, given: Options): Promise<void> {
  const { run, repository, snapshot } = restoring;
  const { to, force, dry_run: dryRun, ...options } = given;
  requireRestoreFeatures(repository, { ...options, dryRun });
  const real = await realPath(to);
  for (const { folder, what } of await localRepositories(repository.config)) {
    if (!isWithin(real, folder)) continue;
    throw new Failure('usage', `${to} is inside ${what}. Restore to another folder.`);
  }
  const isEmpty = await isVacant(to);
  if (!force && !options.overwrite && !isEmpty) {
    throw new Failure(
      'failed',
      `${to} is not an empty folder. Choose one that is, or add --force to write over what is there.`,
    );
  }

  for (const key of ['include', 'exclude'] as const) {
    options[key] = await resolvePatterns(repository, snapshot.id, options[key]);
  }
  run.details.target = to;
  const target = isEmpty ? undefined : new Target(to, options.overwrite);
  const size = await measure(restoring, { ...given, ...options }, target);
  if (!dryRun) {
    await mkdir(to, { recursive: true, mode: 0o700 });
    await target?.removeObstacles();
  }
  run.progress('restoring');
  const unwritten = new Set<string>();
  await restoreSnapshot(repository, {
    ...options,
    snapshotId: snapshot.id,
    target: to,
    dryRun,
    onProgress: (progress) => run.progress('restoring', progress),
    onUnwritten: target && ((path) => target.taken.has(path) && unwritten.add(path)),
  });
  const files = size.files - unwritten.size;
  const bytes = [...unwritten].reduce((sum, path) => sum - target!.taken.get(path)!, size.bytes);
  Object.assign(run.details, { files, bytes });

  const verb = dryRun ? 'would restore' : options.verify ? 'restored and verified' : 'restored';
  const place = snapshot.paths.length === 1 ? join(to, snapshot.paths[0]!) : to;
  const left =
    unwritten.size > 0 ? `; left ${count(unwritten.size, 'file')} that the folder had already` : '';
  run.details.summary = `${verb} ${count(files, 'file')} (${formatBytes(bytes)}) at ${place}${left}`;
}

/** restic exits 0 when a filter matches nothing, so each one is tried here first. */
async function measure(
  { repository, snapshot }: Restoring,
  { include, exclude }: Options,
  target: Target | undefined,
) {
  const unmatched = new Set<string>();
  const anyOf = (flag: string, patterns: readonly string[]) => {
    const filters = patterns.map((pattern) => {
      unmatched.add(`${flag} ${pattern}`);
      return { label: `${flag} ${pattern}`, matches: patternMatcher(pattern) };
    });
    return (path: string) => {
      const matching = filters.filter(({ matches }) => matches(path));
      for (const { label } of matching) unmatched.delete(label);
      return matching.length > 0;
    };
  };
  const [isIncluded, isExcluded] = [anyOf('--include', include), anyOf('--exclude', exclude)];
  const size = { files: 0, bytes: 0 };
  let isAnyChosen = false;
  await eachEntry(repository, snapshot.id, (entry) => {
    const [included, excluded] = [isIncluded(entry.path), isExcluded(entry.path)];
    const isChosen = (included || include.length === 0) && !excluded;
    isAnyChosen ||= isChosen;
    target?.visit(entry, isChosen);
    if (!isChosen || entry.type !== 'file') return;
    size.files++;
    size.bytes += entry.size;
  });
  if (unmatched.size === 0 && isAnyChosen) return size;
  const what = unmatched.size > 0 ? [...unmatched].join(' and ') : 'The filters together';
  const advice = what.includes('clude !')
    ? 'A leading ! is part of the name here. To leave something out of an --include, add --exclude.'
    : 'See its paths with "backup-cells ls".';
  throw new Failure(
    'failed',
    `${what} matched nothing in snapshot ${shortId(snapshot)}, so nothing was restored. ${advice}`,
  );
}
