import type { ObjectKey } from '../storage/storage.js';

/** From least to most. */
export const allRights = ['read-only', 'append-only', 'full'] as const;
export type Rights = (typeof allRights)[number];

/** What a user may do in a repository. */
export interface Grant {
  rights: Rights;
  /** The most bytes that the repository's top folder may hold, with all that lies below it. */
  quota?: number | undefined;
}

/** Decides for each request. `user` is null where nobody logs in. Giving null refuses with 403. */
export type Policy = (access: {
  user: string | null;
  repository: string;
}) => Grant | null | Promise<Grant | null>;

/** The top folder of a repository, which names its user under `--private-repos`. */
export function ownerOf(repository: string): string {
  return repository.split('/', 1)[0]!;
}

/** Every client writes locks: a restore needs one, to keep a prune away. */
export function mayWrite(rights: Rights, type: ObjectKey['type']): boolean {
  return rights !== 'read-only' || type === 'locks';
}

export function mayDelete(rights: Rights, type: ObjectKey['type'], isOwnLock: boolean): boolean {
  if (rights === 'full') return true;
  return type === 'locks' && (rights === 'append-only' || isOwnLock);
}
