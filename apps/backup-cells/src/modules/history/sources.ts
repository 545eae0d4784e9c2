import { posix } from 'node:path';
import type { Plan } from '../config/config.js';
import { unescapePattern } from '../restic/pattern.js';
import type { Snapshot } from '../restic/snapshots.js';
import { manifestOf, realExcludes, type Manifest, type NamedSource } from './manifest.js';
import { areNested } from './paths.js';

/* A source is known across snapshots by its key: a path, or one of these. */

/** A dump's path changes with the state folder. Its name alone would mix up two users' dumps. */
export const dumpKey = (name: string, user: string) => `dump:${user}:${name}`;

/** The single files that a list names come and go, so together they are one source. */
export const listKey = (file: string, generation: number) => `list:${generation}:${file}`;

/** The same for a snapshot with no manifest, which does not say what its lists were. */
export const filesKey = (folder: string) => `files::${folder}`;

/** The path with its dates masked, which the folders of a series of dated ones share. */
export function seriesOf(path: string): string | undefined {
  const series = path.replace(/(?<!\d)(?:20\d\d[-_./]?\d\d(?:[-_./:T ]?\d{2,})*|1\d{9,12})/g, '*');
  return series === path ? undefined : series;
}

/** What the user calls a source: a path, or a dump's name. */
export function sourceName(key: string): string {
  return key.replace(/^(dump|list|files):[^:]*:/, '');
}

export function volumeName(path: string): string | undefined {
  return /\/([^/]+)\/_data$/.exec(path)?.[1];
}

/** The sources that a snapshot names. With no manifest, their kinds are told from their paths. */
export function namedSources(snapshot: Snapshot): NamedSource[] {
  return (
    manifestOf(snapshot)?.named ??
    snapshot.paths.map((path) =>
      /\/dumps\/[^/]+\/[^/]+\/data\/[^/]+$/.test(path)
        ? { key: dumpKey(posix.basename(path), snapshot.user), path, kind: 'dump' }
        : { key: path, path, kind: volumeName(path) ? 'volume' : 'path' },
    )
  );
}

/** How a config would name a snapshot's sources. */
export function declaredSources(snapshot: Snapshot) {
  const of = (wanted: NamedSource['kind']) =>
    namedSources(snapshot).flatMap(({ kind, path }) => (kind === wanted ? path : []));
  const { lists = [], globs = [] } = manifestOf(snapshot) ?? {};
  return {
    paths: [...of('path'), ...lists.filter((it) => globs.includes(it))],
    lists: lists.filter((it) => !globs.includes(it)),
    volumes: of('volume').map((path) => volumeName(path) ?? posix.basename(path)),
    dumps: of('dump').map((path) => posix.basename(path)),
    excludes: realExcludes(snapshot),
  };
}

export function listsOf(plan: Plan): string[] {
  return [...new Set([...plan.files_from, ...plan.files_from_verbatim, ...plan.files_from_raw])];
}

/** Enough of a list's paths to tell whose it is. */
const maxCompared = 200;

/**
 * The snapshots of a group that are this plan's, as far as their sources tell. Two users may give
 * their plans one name. One that was taken before the plan's sources changed still counts.
 */
export function ownSnapshots(
  all: Snapshot[],
  plan: Plan | undefined,
  configFile: string | undefined,
): Snapshot[] {
  if (!plan) return all;
  const group = withoutOtherPlans(all, configFile);
  const lists = listsOf(plan);
  const names = new Set([...lists, ...plan.paths].map(unescapePattern));
  const sharesList = (it: Snapshot) =>
    manifestOf(it)?.lists.some((list) => names.has(unescapePattern(list)));
  const listed = group.findLast(sharesList);
  const paths = [...plan.paths, ...(listed ? listedPaths(listed) : [])];
  const related = group
    .map((snapshot) => {
      // With no manifest, a listed path or a streamed dump looks like any other.
      const isVague = !manifestOf(snapshot) && lists.length + plan.dumps.length > 0;
      const isOwn = isVague || sharesList(snapshot);
      return { snapshot, fit: isOwn ? 'close' : compareSources(snapshot, plan, paths) };
    })
    .filter(({ fit }) => fit !== 'none');
  const first = related.findIndex(({ fit }) => fit === 'close');
  const own = related.filter(({ fit }, index) => fit === 'close' || first < 0 || index < first);
  return own.length > 0 ? own.map(({ snapshot }) => snapshot) : group;
}

/**
 * Leaves out what another config took of other sources, once this one was in use. What came before
 * may be this plan's, from before its config moved.
 */
function withoutOtherPlans(group: Snapshot[], configFile: string | undefined): Snapshot[] {
  const shapeOf = ({ named, lists, excludeDigest }: Manifest) =>
    JSON.stringify([named.map(({ key, origin }) => [key, origin]), lists, excludeDigest]);
  let lastOwn: Manifest | undefined;
  return group.filter((snapshot) => {
    const manifest = manifestOf(snapshot);
    if (manifest?.config === undefined) return true;
    if (manifest.config === configFile) lastOwn = manifest;
    return !lastOwn || shapeOf(manifest) === shapeOf(lastOwn);
  });
}

function listedPaths(snapshot: Snapshot): string[] {
  const named = new Set(namedSources(snapshot).map(({ path }) => path));
  return snapshot.paths.slice(0, maxCompared).filter((path) => !named.has(path));
}

/** `partly` shares a source with the plan, but each also has one that the other lacks. */
function compareSources(snapshot: Snapshot, plan: Plan, wantedPaths: string[]) {
  const { paths, volumes, dumps } = declaredSources(snapshot);
  const kinds: [string[], string[], (held: string, wanted: string) => boolean][] = [
    [[...paths, ...listedPaths(snapshot)], wantedPaths, areNested],
    [volumes, plan.volumes.map(({ name }) => name), (held, name) => name === held || name === '*'],
    [dumps, plan.dumps.map(({ name }) => name), Object.is],
  ];
  const isHeld = kinds.flatMap(([held, wanted, fit]) =>
    wanted.map((b) => held.some((a) => fit(a, b))),
  );
  const hasMore = kinds.some(([held, wanted, fit]) =>
    held.some((a) => !wanted.some((b) => fit(a, b))),
  );
  if (!isHeld.includes(true)) return 'none';
  return hasMore && isHeld.includes(false) ? 'partly' : 'close';
}
