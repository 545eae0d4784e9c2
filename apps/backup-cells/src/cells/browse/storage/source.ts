import type { Document } from '../format/decode.js';
import type { Key } from '../format/seal.js';

export type DocumentKind = 'index' | 'snapshots';

/** An opened repository's files. It has no way to write. A file that is gone reads as undefined. */
export interface Source {
  readonly key: Key;
  /** How long a listing may be trusted, in milliseconds: longer where listing is costly. */
  readonly freshFor: number;
  /** More hide a network's round trips, and take more memory. */
  readonly indexFilesAtOnce: number;
  list(kind: DocumentKind): Promise<string[]>;
  document(kind: DocumentKind, id: string): Promise<Document | undefined>;
  /** Shorter than `length` where the pack is. */
  slice(pack: string, offset: number, length: number): Promise<Buffer | undefined>;
  close(): void | Promise<void>;
}
