export const objectTypes = ['data', 'index', 'keys', 'locks', 'snapshots'] as const;
export type ObjectType = (typeof objectTypes)[number];

/** Names one file of a repository. The server has checked every part, so it is safe in a path. */
export interface ObjectKey {
  /** Zero, one or two folder names, joined by `/`: `''`, `'alice'` or `'alice/laptop'`. */
  readonly repository: string;
  readonly type: ObjectType | 'config';
  /** 64 lower-case hex digits; empty for the config. */
  readonly name: string;
}

/** A stored object's name, size in bytes and time, as `list` and `stat` give them. */
export interface ObjectInfo {
  readonly name: string;
  readonly size: number;
  /** When it was stored, in milliseconds since 1970. */
  readonly modified: number;
}

/** An upload that has arrived whole and is not yet visible. Exactly one method is called, once. */
export interface StagedObject {
  /** Makes the object visible in one step, and resolves once it would survive a power cut. */
  commit(): Promise<void>;
  discard(): Promise<void>;
}

/**
 * Where the server keeps repositories. Rights, quotas, hashes and repeated uploads are the
 * server's business. An error whose `code` is `ENOSPC` or `EDQUOT` is answered as a full disk.
 */
export interface Storage {
  /** Called once, before any other method. */
  open?(): Promise<void>;
  /** Prepares an empty repository, and changes nothing in one that exists. */
  create(repository: string): Promise<void>;
  /** Every repository that holds an object. It may also name empty ones. */
  repositories(): Promise<string[]>;
  /** Whole objects only, in batches, in any order. May give undefined for an unknown repository. */
  list(repository: string, type: ObjectType): Promise<AsyncIterable<ObjectInfo[]> | undefined>;
  stat(key: ObjectKey): Promise<ObjectInfo | undefined>;
  /** At least one byte, within the object. A chunk's memory may be reused for the next chunk. */
  read(key: ObjectKey, start: number, length: number): AsyncIterable<Uint8Array>;
  /** Takes in an upload, also for a repository never created. If `body` throws, nothing is left. */
  stage(key: ObjectKey, body: AsyncIterable<Uint8Array>): Promise<StagedObject>;
  /** Succeeds if the object is missing, too. */
  remove(key: ObjectKey): Promise<void>;
  /** Removes what a crash left of uploads last written to before this time, and counts them. */
  sweep?(before: number): Promise<number>;
  close?(): Promise<void>;
}
