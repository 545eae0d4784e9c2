import { lstat, opendir, readlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Plan } from '../../modules/config/config.js';
import type { Manifest, Size } from '../../modules/history/manifest.js';
import { isWithin } from '../../modules/history/paths.js';
import { volumeName } from '../../modules/history/sources.js';
import type { Fault } from '../../modules/history/verdict.js';
import type { BackupResult, Named } from '../../modules/restic/backup.js';
import { filterMatcher } from '../../modules/restic/pattern.js';
import { count, formatBytes } from '../../modules/text/format.js';
import { isMissing } from './globs.js';
import { notFound } from './sources.js';

/* The snapshot decides that something is wrong. The disk is looked at here only to say why. */

const maxFaults = 20;

export function describe({ files, bytes }: Size): string {
  return `${count(files, 'file')} (${formatBytes(bytes)})`;
}

/** Says by name what is wrong with a snapshot, and what the user can do about it. */
export async function explain(
  plan: Pick<Plan, 'name'>,
  manifest: Manifest,
  allFaults: readonly Fault[],
  result: BackupResult,
  earlier: Manifest | undefined,
): Promise<string[]> {
  const bare = allFaults.filter(({ problem }) => problem === 'unmounted');
  // A source needs no sentence of its own where a lost disk or restic's error says why.
  const faults = allFaults
    .filter((it) => it.problem !== 'shrunk' || !bare.some(({ path }) => isWithin(path, it.path)))
    .filter(({ path }) => !result.unread.names.some((name) => name.startsWith(`${path} (`)));
  const said = await Promise.all(
    faults.slice(0, maxFaults).map((it) => causeOf(it, manifest, result)),
  );
  const warnings = new Set([
    ...manifest.gaps,
    ...said,
    ...(faults.length > maxFaults
      ? [`And ${count(faults.length - maxFaults, 'more source')}.`]
      : []),
    ...sentences(result.missing, (name) => notFound(name), 'missing source'),
    ...sentences(result.unread, (name) => `Could not read ${name}.`, 'unread file'),
  ]);
  if (result.isIncomplete && result.unread.names.length === 0) {
    warnings.add('restic could not read some of the sources.');
  }
  const isChanged = earlier && earlier.excludeDigest !== manifest.excludeDigest;
  if (isChanged && faults.some(({ problem, now }) => problem === 'shrunk' && now?.files)) {
    warnings.add("The plan's excludes have changed since then.");
  }
  const isNamed = (fault: Fault) => manifest.named.some(({ key }) => key === fault.key);
  const canBeAccepted = (it: Fault) =>
    it.problem !== 'symlink' && !(it.problem === 'absent' && isNamed(it));
  const isMatch = filterMatcher(manifest.globs);
  const forGlobs = faults.some((it) => it.problem === 'absent' && !isNamed(it) && isMatch(it.path))
    ? ' If the folders of this glob may come and go, set "guard: { shrink: 100% }".'
    : '';
  if (faults.some(canBeAccepted)) {
    const command = `backup-cells backup ${plan.name} --accept-shrinkage`;
    warnings.add(`If that is intended, run "${command}".${forGlobs}`);
  }
  return [...warnings];
}

async function causeOf(fault: Fault, manifest: Manifest, result: BackupResult): Promise<string> {
  const { problem, key, path, now, before } = fault;
  const kind = manifest.named.find((it) => it.key === key)?.kind;
  const source = `The source ${path}`;
  const shrunk = now && before && `has shrunk from ${describe(before)} to ${describe(now)}`;
  if (key.startsWith('list:')) {
    const verb = manifest.globs.includes(path) ? 'matches' : 'lists';
    return `What ${path} ${verb} ${shrunk ?? 'holds no files'}.`;
  }
  if (problem === 'unmounted') {
    const held = before ? `, which held ${describe(before)}` : '';
    return `Nothing is mounted at ${path}. The last sound snapshot had a file system there${held}.`;
  }
  if (problem === 'symlink') {
    const target = await readlink(path).catch(() => 'another place');
    return (
      `${source} is only a symlink, to ${target}, and restic saves the link and not what it ` +
      'points to. Name the real path in the plan.'
    );
  }
  if (now?.files) return `${source} ${shrunk}.`;

  if (kind === 'dump') return `The dump ${path} was left out by one of the plan's excludes.`;
  if (problem === 'absent' && !kind && volumeName(path) && manifest.lists.length === 0) {
    return `Docker no longer has the volume "${volumeName(path)}".`;
  }
  if (await isMissing(path)) return notFound(path);
  const isUnread = result.unread.names.some((name) => name.startsWith(`${path}/`));
  const found = isUnread || result.accepted > 0 ? 'unreadable' : await lookForFile(path);
  if (found === 'unreadable') return `${source} cannot be read.`;
  if (found === 'file') return `${source} has files, but the plan's excludes leave them all out.`;
  if (found === 'link') return `${source} is only a symlink now.`;
  return `${source} holds no files. Is it a mount point with nothing mounted?`;
}

async function lookForFile(root: string): Promise<'file' | 'link' | 'none' | 'unreadable'> {
  try {
    const stats = await lstat(root);
    if (!stats.isDirectory()) return stats.isSymbolicLink() ? 'link' : 'file';
    const folders = [root];
    for (const folder of folders) {
      for await (const entry of await opendir(folder)) {
        if (entry.isFile()) return 'file';
        if (entry.isDirectory()) folders.push(join(folder, entry.name));
      }
    }
    return 'none';
  } catch {
    return 'unreadable';
  }
}

function sentences(named: Named, sentence: (name: string) => string, noun: string): string[] {
  const rest = named.more > 0 ? [`And ${count(named.more, `more ${noun}`)}.`] : [];
  return [...named.names.map(sentence), ...rest];
}
