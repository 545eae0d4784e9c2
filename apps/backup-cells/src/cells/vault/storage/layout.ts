import { objectTypes, type ObjectKey, type ObjectType } from './storage.js';

/** How many folders deep a repository may lie. */
export const maxDepth = 2;

export function isObjectType(name: string): name is ObjectType {
  return (objectTypes as readonly string[]).includes(name);
}

/** Whether a name belongs to a repository's own content, and so cannot name a repository. */
export function isRepositoryPart(name: string): boolean {
  return name === 'config' || isObjectType(name);
}

export function isObjectName(name: string): boolean {
  return /^[0-9a-f]{64}$/.test(name);
}

export function below(folder: string, name: string): string {
  return folder ? `${folder}/${name}` : name;
}

/** Where restic's own layout puts an object, relative to the storage's root. */
export function pathOf({ repository, type, name }: ObjectKey): string {
  if (type === 'config') return below(repository, 'config');
  return below(
    repository,
    type === 'data' ? `data/${name.slice(0, 2)}/${name}` : `${type}/${name}`,
  );
}

/** Walks down to every folder that has a repository's parts in it. */
export async function findRepositories(
  entriesOf: (folder: string) => Promise<{ name: string; isFolder: boolean }[]>,
  folder = '',
  depth = 0,
): Promise<string[]> {
  const entries = await entriesOf(folder);
  const found = entries.some(({ name }) => isRepositoryPart(name)) ? [folder] : [];
  if (depth === maxDepth) return found;
  for (const { name, isFolder } of entries) {
    if (!isFolder || isRepositoryPart(name)) continue;
    found.push(...(await findRepositories(entriesOf, below(folder, name), depth + 1)));
  }
  return found;
}
