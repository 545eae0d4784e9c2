import { readdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Config, Plan } from '../../modules/config/config.js';
import { Failure } from '../../modules/errors/failure.js';
import type { History } from '../../modules/history/history.js';
import {
  areOtherConfigs,
  manifestOf,
  orderOf,
  planKeysOf,
  type Manifest,
  type Size,
} from '../../modules/history/manifest.js';
import { areNested, hasAncestor } from '../../modules/history/paths.js';
import {
  listKey,
  namedSources,
  seriesOf,
  sourceName,
  volumeName,
} from '../../modules/history/sources.js';
import { filterMatcher, patternMatcher } from '../../modules/restic/pattern.js';
import type { Snapshot } from '../../modules/restic/snapshots.js';
import { Baseline } from './baseline.js';
import { expandGlob, isMissing } from './globs.js';
import { Mounts } from './mounts.js';
import type { Sources } from './sources.js';

/** Keeps a manifest, which is passed in restic's arguments, far below the system's limit. */
const maxEntries = 5000;

export interface Backup {
  plan: Plan;
  config: Config;
  sources: Sources;
  history: History;
  /** The plan's snapshots, oldest first. */
  group: readonly Snapshot[];
  accept: boolean;
  drop: readonly string[];
}

/** Works out what a backup must hold to be sound, from the plan and its earlier snapshots. */
export async function buildManifest(backup: Backup): Promise<Manifest> {
  const { plan, config, sources, history, group, accept } = backup;
  const { named, listed } = sources;
  const order = Math.max(Date.now(), group.length > 0 ? orderOf(group.at(-1)!) + 1 : 0);
  const earlier = group.flatMap((it) => manifestOf(it) ?? []);
  const dropped = mergeDropped(earlier);
  for (const key of await keysToDrop(backup)) dropped[key] = order;
  const baseline = new Baseline(history, group.toReversed(), dropped);

  const listRoots = [...listed.paths, ...listed.patterns.map(fixedPart)];
  const namedRoots = named.filter(({ kind }) => kind !== 'dump').map(({ path }) => path);
  const roots = new Set([...namedRoots, ...listRoots]);
  const table = await Mounts.read();
  const below = await Promise.all(namedRoots.map((root) => table.below(root)));
  const mounts = [...new Set([...below.flat(), ...table.around(listRoots)])].sort();

  const lists = await compareLists(backup, baseline);
  const required = [...lists.required, ...(await volumesGone(backup, baseline))];
  const unmounted = await mountsGone(backup, baseline, table, roots, lists.last);
  const own = new Set([...named.map(({ key }) => key), ...mounts]);
  const nested = (await formerSources(backup, baseline, new Set(namedRoots)))
    .filter((path) => !own.has(path) && hasAncestor(roots, path))
    .slice(-maxEntries);

  const expected: Record<string, Size> = { ...lists.expected };
  const isNested = new Set(nested);
  for (const key of new Set([...own, ...nested, ...required, ...unmounted])) {
    const held = await baseline.holding(key, (it) => !isOthersDump(backup, key, it));
    // A former source is compared once, as it becomes part of another.
    if (held && (held.isOwn || !isNested.has(key))) expected[key] = sizeOf(held.size);
  }

  const manifest: Manifest = {
    version: 1,
    order,
    config: config.file,
    shrink: plan.guard.shrink,
    acceptedAt: earlier.findLast((it) => it.acceptedAt !== null)?.acceptedAt ?? null,
    named,
    lists: sources.lists,
    globs: sources.globs,
    listDigest: listed.digest,
    listGeneration: lists.generation,
    excludeDigest: sources.excludeDigest,
    planKeys: planKeysOf(plan),
    mounts,
    nested,
    expected,
    required,
    unmounted,
    gaps: sources.gaps,
    dropped,
  };
  if (!accept) return manifest;

  // Another user's plan of this name may have sources too, so only those of backups taken here go.
  const takenHere = group.filter((it) => history.wasTakenHere(it));
  const left = (await ownKeys(history, takenHere)).filter((key) => !own.has(key));
  const isCurrent = (key: string) => key in lists.expected && !required.includes(key);
  for (const key of [...left.filter((it) => !isCurrent(it)), ...required, ...unmounted]) {
    dropped[key] = order;
  }
  return { ...manifest, acceptedAt: order, required: [], unmounted: [] };
}

const sizeOf = ({ files, bytes }: Size): Size => ({ files, bytes });

/** Whether a snapshot's dump only shares its name with this plan's, so that its size says nothing. */
function isOthersDump({ config, sources }: Backup, key: string, snapshot: Snapshot): boolean {
  const manifest = manifestOf(snapshot);
  if (!manifest || !areOtherConfigs(manifest.config, config.file)) return false;
  const originIn = ({ named }: Pick<Manifest, 'named'>) =>
    named.find((it) => it.key === key)?.origin;
  return originIn(manifest) !== originIn(sources);
}

/** The folder above a pattern's first wildcard. */
function fixedPart(pattern: string): string {
  const wildcard = /^(?:\\.|[^*?[\\])*/s.exec(pattern)![0].length;
  const end = wildcard === pattern.length ? wildcard : pattern.lastIndexOf('/', wildcard);
  return resolve('/', pattern.slice(0, end).replace(/\\(.)/gs, '$1'));
}

function mergeDropped(manifests: readonly Manifest[]): Record<string, number> {
  const all = new Map(
    manifests.flatMap(({ dropped }) => Object.entries(dropped)).sort((a, b) => a[1] - b[1]),
  );
  return Object.fromEntries([...all].slice(-maxEntries));
}

async function ownKeys(history: History, snapshots: readonly Snapshot[]): Promise<string[]> {
  const verdictOf = await history.verdicts(snapshots);
  const held = snapshots.flatMap((it) => [...verdictOf(it).holds]);
  return [...new Set(held.flatMap(([key, { isOwn }]) => (isOwn ? key : [])))];
}

async function keysToDrop({ plan, config, history, group, drop }: Backup): Promise<string[]> {
  if (drop.length === 0) return [];
  const dropped = group.flatMap((it) => Object.keys(manifestOf(it)?.dropped ?? {}));
  const known = [...new Set([...(await ownKeys(history, group)), ...dropped])];
  return drop.flatMap((name) => {
    const keys = known.filter((key) => [name, resolve(config.dir, name)].includes(sourceName(key)));
    if (keys.length > 0) return keys;
    throw new Failure(
      'usage',
      `No snapshot of plan "${plan.name}" has the source ${name}. ` +
        `Give it as "backup-cells forget ${plan.name} --dry-run" does.`,
    );
  });
}

/** The paths that earlier snapshots had as sources. */
async function formerSources({ history, group }: Backup, baseline: Baseline, named: Set<string>) {
  const paths = new Set<string>();
  const newest = await ownKeys(history, group.slice(-1));
  for (const snapshot of group) {
    const manifest = manifestOf(snapshot);
    const few = snapshot.paths.length <= 1000 ? snapshot.paths : [];
    const listed = manifest ? few.filter((path) => hasAncestor(named, path)) : few;
    const declared = manifest ? [...manifest.named.map(({ key }) => key), ...manifest.mounts] : [];
    const folders = [
      ...Object.keys(manifest?.expected ?? {}),
      ...(snapshot === group.at(-1) ? newest : []),
    ];
    for (const path of [...declared, ...folders, ...listed]) {
      if (path.startsWith('/') && !baseline.isDropped(path, snapshot)) paths.add(path);
    }
  }
  return [...paths].sort();
}

/** Compares what the lists name now with what they named in the last sound snapshot. */
async function compareLists({ plan, sources, history }: Backup, baseline: Baseline) {
  const { lists } = sources;
  const expected: Record<string, Size> = {};
  const required: string[] = [];
  const usesLists = (it: Snapshot) =>
    manifestOf(it)?.lists.some((file) => lists.includes(file)) ?? false;
  const { paths, patterns } = sources.listed;
  const exact = new Set(paths);
  const matchers = patterns.map(patternMatcher);
  const isListed = (path: string) => hasAncestor(exact, path) || matchers.some((it) => it(path));
  const last =
    lists.length === 0
      ? undefined
      : await baseline.lastSound((it) => usesLists(it) || it.paths.some(isListed));
  if (!last) return { expected, required, generation: 0, last };

  const manifest = manifestOf(last);
  const { holds } = await history.verdict(last);
  const isSame = usesLists(last) && manifest!.lists.every((file) => lists.includes(file));
  const isGuarded = plan.guard.shrink < 1;
  const wasNamed = new Set(manifest?.named.map(({ path }) => path));
  const given = new Set(last.paths);
  const folders = [...holds]
    .filter(([key, { isOwn, isWhole }]) => isOwn && isWhole && given.has(key))
    .filter(([key]) => !baseline.isDropped(key, last))
    .sort(([, a], [, b]) => b.size.bytes - a.size.bytes)
    .slice(0, maxEntries);
  const isMatch = filterMatcher(sources.globs);
  const isDated = folders.some(([path]) => seriesOf(path));
  const successors = await newestOfEachSeries(isDated ? sources.globs : [], given);
  for (const [path, { size }] of folders) {
    // A dated folder may give way to a later one, which is then held to its size.
    const successor = successors.get(seriesOf(path));
    if (successor && isMatch(path) && (await isMissing(path))) {
      expected[successor] = sizeOf(size);
      continue;
    }
    // One that was taken off a list, and is still on disk, has left the plan and is no fault.
    const wasListed = isSame && !wasNamed.has(path);
    if (!isListed(path) && !(wasListed && (await isGone(path)))) continue;
    expected[path] = sizeOf(size);
    if (wasListed && isGuarded && size.files > 0) required.push(path);
  }

  let generation = usesLists(last) ? manifest!.listGeneration : 0;
  const isPool = (key: string) => /^(list|files):/.test(key) && !baseline.isDropped(key, last);
  const pool = [...holds].find(([key, { isWhole }]) => isPool(key) && isWhole)?.[1];
  if (isSame && isGuarded && manifest!.listDigest !== sources.listed.digest) {
    const roots = new Set(sources.named.map(({ path }) => path));
    for (const path of last.paths) {
      if (holds.has(path) || isListed(path) || hasAncestor(roots, path)) continue;
      if (await isMissing(path)) continue;
      generation++;
      break;
    }
  }
  if (pool && (manifest ? isSame && generation === manifest.listGeneration : true)) {
    for (const file of lists) expected[listKey(file, generation)] = sizeOf(pool.size);
  }
  return { expected, required, generation, last: isSame ? last : undefined };
}

/** By series, the last dated match of these globs that is not among the `known` paths. */
async function newestOfEachSeries(globs: readonly string[], known: ReadonlySet<string>) {
  const newest = new Map<string | undefined, string>();
  for (const glob of globs) {
    for (const path of (await expandGlob(glob))?.matches.map(String) ?? []) {
      if (seriesOf(path) && !known.has(path)) newest.set(seriesOf(path), path);
    }
  }
  return newest;
}

/** Whether a folder is missing, or is only an empty mount point. */
async function isGone(path: string): Promise<boolean> {
  return (await isMissing(path)) || (await readdir(path).catch(() => [path])).length === 0;
}

/** The volumes that `*` stood for, and that Docker no longer has. */
async function volumesGone({ plan, sources }: Backup, baseline: Baseline): Promise<string[]> {
  const all = plan.volumes.find(({ name }) => name === '*');
  const volumesOf = (it: Snapshot) => namedSources(it).filter(({ kind }) => kind === 'volume');
  const now = new Set(sources.named.map(({ path }) => path));
  const last = all && (await baseline.lastSound((it) => volumesOf(it).length > 0));
  if (!all || !last) return [];
  return volumesOf(last)
    .map(({ path }) => path)
    .filter((path) => !now.has(path) && !baseline.isDropped(path, last))
    .filter((path) => !all.except.includes(volumeName(path) ?? ''));
}

/** The mount points that gave files to the last sound snapshot of a source, and are bare now. */
async function mountsGone(
  { sources, history }: Backup,
  baseline: Baseline,
  table: Mounts,
  roots: ReadonlySet<string>,
  lastListed: Snapshot | undefined,
): Promise<string[]> {
  const lasts = new Set(lastListed ? [lastListed] : []);
  for (const { path } of sources.named) {
    const last = await baseline.lastSound(
      (it) => manifestOf(it)?.named.some((source) => areNested(source.path, path)) ?? false,
    );
    if (last) lasts.add(last);
  }
  const gone = new Set<string>();
  for (const last of lasts) {
    const contents = await history.contents(last);
    for (const path of manifestOf(last)!.mounts) {
      const found = contents?.paths[path];
      const isWanted =
        hasAncestor(roots, path) || (last === lastListed && found?.place === 'above');
      if (!found?.files || !isWanted || baseline.isDropped(path, last)) continue;
      if (!(await table.has(path))) gone.add(path);
    }
  }
  return [...gone];
}
