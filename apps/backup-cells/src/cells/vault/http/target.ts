import { isObjectName, isObjectType, isRepositoryPart, maxDepth } from '../storage/layout.js';
import type { ObjectKey, ObjectType } from '../storage/storage.js';

export type Target =
  | { kind: 'repository'; repository: string }
  | { kind: 'list'; repository: string; type: ObjectType }
  | { kind: 'object'; repository: string; key: ObjectKey }
  | { kind: 'unknown'; repository: string };

/** The server's own files in the data folder. A client must not put a folder in their place. */
const serverFiles = /^\.(?:htpasswd|users\.yml|uploads)(?:$|\.)/i;

/** Whether a name stands for exactly one new folder, also where names are folded or mapped. */
export function isFolderName(name: string): boolean {
  const folded = name.normalize('NFKC');
  return (
    !/^[. ]*$|[/\\\p{Cc}]/u.test(folded) &&
    !serverFiles.test(folded) &&
    !isRepositoryPart(name) &&
    Buffer.byteLength(name) <= 255
  );
}

/** Says what a URL's path names. Gives undefined if a folder name in it is not allowed. */
export function parseTarget(path: string): Target | undefined {
  const parts = decode(path);
  if (parts?.shift() !== '') return undefined;

  const folders: string[] = [];
  while (folders.length < maxDepth && parts.length > 1 && !isRepositoryPart(parts[0]!)) {
    folders.push(parts.shift()!);
  }
  if (!folders.every(isFolderName)) return undefined;
  const repository = folders.join('/');

  const [type = '', name] = parts;
  if (parts.length === 1 && type === '') return { kind: 'repository', repository };
  if (parts.length === 1 && type === 'config') {
    return { kind: 'object', repository, key: { repository, type, name: '' } };
  }
  if (parts.length === 2 && isObjectType(type)) {
    if (!name) return { kind: 'list', repository, type };
    if (isObjectName(name)) return { kind: 'object', repository, key: { repository, type, name } };
  }
  return { kind: 'unknown', repository };
}

function decode(path: string): string[] | undefined {
  try {
    return path.split('/').map(decodeURIComponent);
  } catch {
    return undefined;
  }
}
