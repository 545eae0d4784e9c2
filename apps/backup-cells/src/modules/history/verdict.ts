import { posix } from 'node:path';
import { patternMatcher } from '../restic/pattern.js';
import type { Snapshot } from '../restic/snapshots.js';
import type { Contents, Measured } from './contents.js';
import { areOtherConfigs, orderOf, type Manifest, type Size } from './manifest.js';
import { areNested, commonFolder } from './paths.js';
import { dumpKey, filesKey, listKey, namedSources, seriesOf, sourceName } from './sources.js';

/**
 * How far a snapshot can be relied on, best first. `incomplete` lacks files that could not be read;
 * `depleted` lacks a source, or most of one; `unreadable` could not be listed, and so not judged.
 */
export const grades = ['sound', 'incomplete', 'depleted', 'unreadable'] as const;
export type Grade = (typeof grades)[number];

export const worse = (a: Grade, b: Grade) => (grades.indexOf(a) < grades.indexOf(b) ? b : a);

export interface Fault {
  problem: 'absent' | 'symlink' | 'empty' | 'shrunk' | 'unmounted';
  key: string;
  path: string;
  now?: Size;
  before?: Size;
}

export interface Holding {
  size: Size;
  /** False for what is left of a source that has shrunk. */
  isWhole: boolean;
  /** False for an earlier snapshot's source, which here is only a part of another. */
  isOwn: boolean;
  /** A hash of a dump's command, or of the excludes. Empty for a path that was taken in full. */
  selection?: string;
  /** For a folder that a glob matched. One of a dated series gives way to a later one. */
  match?: { glob: string; series: string | undefined };
}

export interface Verdict {
  grade: Grade;
  faults: Fault[];
  /** By key, the sources that the snapshot holds. */
  holds: Map<string, Holding>;
  /** The folder around its listed files, unless too many of them are gone. */
  listedIn?: string;
  globs?: readonly string[];
  config?: string | undefined;
  order: number;
  shrink: number;
  acceptedAt: number | null;
  dropped: Manifest['dropped'];
}

/** Below this, a drop in bytes says nothing. A dump has no count of files to show a loss. */
const minBytes = (key: string) => (key.startsWith('dump:') ? 4 : 64) * 1024;

export function hasShrunk(key: string, now: Size, before: Size, shrink: number): boolean {
  const floor = 1 - shrink;
  const lostBytes =
    now.bytes < before.bytes * floor && (before.bytes >= minBytes(key) || now.bytes === 0);
  return now.files < before.files * floor || lostBytes;
}

/** Judges a snapshot by its manifest and its contents, and by nothing else. */
export function judgeSnapshot(manifest: Manifest, contents: Contents): Verdict {
  const { named, expected, order, acceptedAt, dropped } = manifest;
  const shrink = acceptedAt === order ? 1 : manifest.shrink;
  const faults: Fault[] = [];
  const holds = new Map<string, Holding>();
  const origins = new Map(named.map(({ key, origin }) => [key, origin]));
  const weigh = (
    key: string,
    path: string,
    now: Size,
    isOwn: boolean,
    known?: Fault['problem'],
  ) => {
    const before = expected[key];
    const problem = known ?? (before && hasShrunk(key, now, before, shrink) ? 'shrunk' : undefined);
    if (problem) faults.push({ problem, key, path, now, before });
    const selection = origins.get(key) ?? manifest.excludeDigest;
    if (now.files > 0 || (isOwn && !problem))
      holds.set(key, { size: now, isWhole: !problem, isOwn, selection });
    return !problem;
  };

  const keys = new Map(named.map(({ path, key }) => [path, key]));
  const mounts = new Set(manifest.mounts);
  const unmounted = new Set(manifest.unmounted);
  const required = new Set([...keys.keys(), ...manifest.required]);
  for (const path of new Set([...required, ...unmounted, ...Object.keys(contents.paths)])) {
    const key = keys.get(path) ?? path;
    const found = contents.paths[path];
    const isHeld = found !== undefined && found.place !== 'above';
    if (!isHeld) {
      const problem = unmounted.has(path) ? 'unmounted' : required.has(path) && 'absent';
      if (problem) faults.push({ problem, key, path, before: expected[key] });
      continue;
    }
    let problem: Fault['problem'] | undefined;
    if (unmounted.has(path)) problem = 'unmounted';
    else if (keys.has(path) && found.type === 'symlink') problem = 'symlink';
    else if (keys.has(path) && !expected[key] && isEmpty(found) && shrink < 1) problem = 'empty';
    const isOwn = found.place === 'root' || (mounts.has(path) && found.files > 0);
    weigh(key, path, found, isOwn, problem);
  }

  const globs = manifest.globs.map((glob) => ({ glob, matches: patternMatcher(glob) }));
  for (const [key, holding] of holds) {
    if (origins.has(key) || mounts.has(key)) continue;
    const glob = globs.find(({ matches }) => matches(key))?.glob;
    if (glob) holding.match = { glob, series: seriesOf(key) };
  }

  const { loose } = contents;
  let areListsWhole = manifest.lists.length > 0;
  for (const file of manifest.lists) {
    const key = listKey(file, manifest.listGeneration);
    if (!weigh(key, file, loose, loose.files > 0)) areListsWhole = false;
  }
  if (faults.length + contents.total.files === 0 && named.length === 0 && shrink < 1) {
    const isNew = Object.keys(expected).length === 0;
    for (const file of isNew ? manifest.lists : []) {
      faults.push({ problem: 'empty', key: listKey(file, manifest.listGeneration), path: file });
    }
  }

  return {
    grade: faults.length + manifest.gaps.length > 0 ? 'depleted' : 'sound',
    faults,
    holds,
    listedIn: areListsWhole ? loose.folder : undefined,
    globs: manifest.globs,
    config: manifest.config,
    order,
    shrink: manifest.shrink,
    acceptedAt,
    dropped,
  };
}

const isEmpty = ({ files, others }: Measured) => files + others === 0;

/**
 * Judges a snapshot that has no manifest. `before` has the size of each source in the last sound
 * snapshot that held it. In a plan with file lists, single files count together.
 */
export function judgeWithoutManifest(
  snapshot: Snapshot,
  contents: Contents,
  before: ReadonlyMap<string, Size>,
  plan: { shrink: number; hasLists: boolean },
): Verdict {
  const sources = new Map<string, { path: string; now: Size | undefined }>();
  const loose = { ...contents.loose };
  for (const { key, path, kind } of namedSources(snapshot)) {
    const now = contents.paths[path];
    const isFile = now?.type === 'file';
    // A streamed dump is the only file of its snapshot, at the top.
    if (isFile && snapshot.paths.length === 1 && posix.dirname(path) === '/') {
      sources.set(dumpKey(path.slice(1), snapshot.user), { path, now });
    } else if (now && now.type !== 'dir' && plan.hasLists && kind === 'path') {
      loose.files += now.files;
      loose.bytes += now.bytes;
      loose.folder = commonFolder(loose.folder ?? posix.dirname(path), path);
    } else if (now || before.has(key)) sources.set(key, { path, now });
  }
  if (loose.folder) sources.set(filesKey(loose.folder), { path: loose.folder, now: loose });

  const faults: Fault[] = [];
  const holds = new Map<string, Holding>();
  for (const [key, { path, now }] of sources) {
    const earlier = before.get(key);
    const isWhole = now !== undefined && !(earlier && hasShrunk(key, now, earlier, plan.shrink));
    if (!isWhole)
      faults.push({ problem: now ? 'shrunk' : 'absent', key, path, now, before: earlier });
    if (now && (isWhole || now.files > 0)) holds.set(key, { size: now, isWhole, isOwn: true });
  }
  return {
    grade: faults.length > 0 ? 'depleted' : 'sound',
    faults,
    holds,
    listedIn: loose.folder && holds.get(filesKey(loose.folder))?.isWhole ? loose.folder : undefined,
    order: orderOf(snapshot),
    shrink: plan.shrink,
    acceptedAt: null,
    dropped: {},
  };
}

export function unreadableVerdict(snapshot: Snapshot): Verdict {
  const unknown = { faults: [], holds: new Map(), shrink: 1, acceptedAt: null, dropped: {} };
  return { grade: 'unreadable', order: orderOf(snapshot), ...unknown };
}

/**
 * The keys of the sources that `old` holds and `next` lacks, unless the user gave them up. Sizes are
 * compared here too, as `old` may have been adopted after `next` was judged.
 */
export function sourcesLost(old: Verdict, next: Verdict): string[] {
  const lost: string[] = [];
  const isOtherPlan = areOtherConfigs(old.config, next.config);
  const isLater = next.order > old.order && !isOtherPlan;
  const continued = new Set<string | undefined>();
  for (const [key, { match, isWhole }] of isLater ? next.holds : []) {
    if (match?.series && isWhole && !old.holds.has(key)) continued.add(match.series);
  }
  for (const [key, { isOwn, isWhole, size, selection, match }] of old.holds) {
    const held = next.holds.get(key);
    if (!isOwn || size.files === 0 || old.order < (next.dropped[key] ?? -Infinity)) continue;
    if (match && !held && isLater && next.globs?.includes(match.glob)) {
      if (next.shrink === 1 || continued.has(match.series)) continue;
    }
    // A plan may change its own excludes or dump. Another plan's just hold something else.
    if (isOtherPlan && held?.selection && held.selection !== selection) {
      lost.push(key);
      continue;
    }
    if (held && (held.isWhole || !isWhole)) {
      const isCompared = old.order < next.order && old.order >= (next.acceptedAt ?? -Infinity);
      if (isCompared && hasShrunk(key, held.size, size, next.shrink)) lost.push(key);
      continue;
    }
    const isListed =
      key.startsWith('files:') && next.listedIn && areNested(sourceName(key), next.listedIn);
    if (held || !isListed) lost.push(key);
  }
  return lost;
}

/** Whether `next` may take the place of `old` under a retention rule. */
export function supersedes(next: Verdict, old: Verdict): boolean {
  return worse(next.grade, old.grade) === old.grade && sourcesLost(old, next).length === 0;
}
