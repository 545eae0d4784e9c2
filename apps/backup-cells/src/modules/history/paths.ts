import { posix } from 'node:path';

/** Whether `path` is `folder` or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return folder === '/' || path === folder || path.startsWith(`${folder}/`);
}

export function areNested(a: string, b: string): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** Whether the set has this path, or a folder above it. */
export function hasAncestor(set: ReadonlySet<string>, path: string): boolean {
  for (let at = path; !set.has(at); at = posix.dirname(at)) {
    if (at === posix.dirname(at)) return false;
  }
  return true;
}

/** The deepest folder that holds both. */
export function commonFolder(folder: string, path: string): string {
  let common = folder;
  while (!isWithin(path, common) && common !== '.') common = posix.dirname(common);
  return common;
}
