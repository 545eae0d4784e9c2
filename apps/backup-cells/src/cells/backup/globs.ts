import { lstat, readdir, stat } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { hasErrno } from '../../modules/errors/failure.js';
import {
  hasWildcard,
  isValidPattern,
  literalPattern,
  patternMatcher,
  unescapePattern,
} from '../../modules/restic/pattern.js';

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

/** The matches that are links to folders. restic saves the link, and nothing of the folder. */
export async function linkedFolders({ matches }: Glob): Promise<string[]> {
  const found: string[] = [];
  for (const path of matches) {
    const isLink = (await lstat(path).catch(() => undefined))?.isSymbolicLink();
    if (isLink && (await stat(path).catch(() => undefined))?.isDirectory()) found.push(`${path}`);
  }
  return found;
}
