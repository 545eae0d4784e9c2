import type { ByteStreamInfo } from '../../byte-stream.js';

/** What a message holds in place of a stream. The reader pulls the bytes from `subject`. */
export interface StreamHandle extends ByteStreamInfo {
  subject: string;
  /** The field of the body that the stream is; none if it is the whole body. */
  field?: string | undefined;
}

/** A reader sends the number of the piece that it wants, from 0, or one of these. */
export const KEEP_ALIVE = 'alive';
export const CANCEL = 'cancel';

/** The first byte of an answer. Bytes follow it, or for `Failure` an encoded error response. */
export const Piece = { More: 1, Last: 2, Failure: 3 } as const;
