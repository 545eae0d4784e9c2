import { lstat, readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import type { Plan } from '../../modules/config/config.js';
import { hasErrno } from '../../modules/errors/failure.js';
import { hasAncestor } from '../../modules/history/paths.js';
import { realPath } from '../../modules/restic/local-folders.js';
import {
  filterMatcher,
  hasWildcard,
  isValidPattern,
  literalPattern,
  patternMatcher,
  unescapePattern,
} from '../../modules/restic/pattern.js';

const maxWarnings = 20;

export interface Glob {
  pattern: string;
  /** As bytes, since a name need not be UTF-8. */
  matches: Buffer[];
  /** The folders that could not be searched, and so may hide matches. */
  unreadable: string[];
}

export function isMissing(path: string | Buffer): Promise<boolean> {
  return lstat(path).then(
    () => false,
    (error: unknown) => hasErrno(error, 'ENOENT', 'ENOTDIR'),
  );
}

/**
 * Undefined where an entry of `paths` is no glob. As much of it as is on disk is taken literally,
 * so a folder may have brackets or a star in its name.
 */
export async function expandGlob(path: string): Promise<Glob | undefined> {
  if (!/[*?[]/.test(path)) return undefined;
  let base = path;
  while (await isAbsent(base)) base = dirname(base);
  const rest = relative(base, path);
  if (!/[*?[]/.test(rest) || !isValidPattern(rest)) return undefined;

  const glob: Glob = { pattern: join(literalPattern(base), rest), matches: [], unreadable: [] };
  await search(Buffer.from(base), rest.split('/'), glob);
  const unique = new Map(glob.matches.map((it) => [it.toString('latin1'), it]));
  return { ...glob, matches: [...unique.values()].sort((a, b) => a.compare(b)) };
}

const isAbsent = (path: string) =>
  lstat(path).then(
    () => false,
    () => path !== '/',
  );

const child = (folder: Buffer, name: Buffer) =>
  Buffer.concat([folder, Buffer.from(folder.length > 1 ? '/' : ''), name]);

async function search(at: Buffer, [part, ...rest]: string[], glob: Glob): Promise<void> {
  // A folder holds all that a last `**` could match.
  if (part === undefined || (part === '**' && rest.length === 0)) {
    if (!(await isMissing(at))) glob.matches.push(at);
    return;
  }
  if (!hasWildcard(part)) return search(child(at, Buffer.from(unescapePattern(part))), rest, glob);

  const names = await readdir(at, { encoding: 'buffer' }).catch((error: unknown) => {
    if (!hasErrno(error, 'ENOENT', 'ENOTDIR', 'ELOOP')) glob.unreadable.push(at.toString());
    return [];
  });
  if (part === '**') {
    await search(at, rest, glob);
    for (const path of names.map((name) => child(at, name))) {
      const stats = await lstat(path).catch(() => undefined);
      if (stats?.isDirectory()) await search(path, [part, ...rest], glob);
    }
    return;
  }
  const matches = patternMatcher(`/${part}`);
  for (const name of names) {
    const isMatch = name.toString() === part || matches(`/${name.toString()}`);
    if (isMatch) await search(child(at, name), rest, glob);
  }
}

/**
 * A warning for each match of `checked` that is a link to a folder, of which restic saves only the
 * link. There is none where the plan leaves the link out, or has that folder among its `sources`.
 */
export async function linkWarnings(
  plan: Plan,
  checked: readonly Glob[],
  sources: readonly string[],
): Promise<string[]> {
  const warnings: string[] = [];
  let saved: Set<string> | undefined;
  for (const { pattern, matches } of checked) {
    for (const link of matches) {
      if (!(await lstat(link).catch(() => undefined))?.isSymbolicLink()) continue;
      if (!(await stat(link).catch(() => undefined))?.isDirectory()) continue;
      if (filterMatcher(plan.exclude.filter(isValidPattern))(String(link))) continue;
      saved ??= new Set(await Promise.all(sources.map(withRealFolder)));
      const target = await realPath(String(link));
      if (hasAncestor(saved, target)) continue;
      warnings.push(
        `${pattern} of plan "${plan.name}" matches the symlink ${link}, and restic saves only the ` +
          `link. Add ${target} to paths, or the link to exclude.`,
      );
    }
  }
  return warnings.slice(0, maxWarnings);
}

/** restic follows the links above a source, and not the source itself. */
async function withRealFolder(path: string): Promise<string> {
  return join(await realPath(dirname(path)), basename(path));
}
