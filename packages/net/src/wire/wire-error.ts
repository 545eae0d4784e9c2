import type { Logger } from '@cellwork/di';
import { type ErrorDetail, failure } from '../failures.js';
import type { IRS } from '../messages.js';
import { messageOf } from '../net-error.js';
import { formatPath } from '../schema.js';

/** A value that cannot be serialized. Its path fills in as the encoder unwinds. */
export class WireError extends Error {
  override readonly name = 'WireError';
  readonly path: PropertyKey[] = [];
}

export class TooLargeError extends Error {
  override readonly name = 'TooLargeError';

  constructor(limit: number, size?: number) {
    const actual = size === undefined ? 'is' : `has ${size} bytes, which is`;
    super(`The message ${actual} past the limit of ${limit} bytes`);
  }
}

export function unsendableRequest(error: unknown): IRS {
  return failure(error instanceof TooLargeError ? 'TOO_LARGE' : 'UNSENDABLE', detailOf(error));
}

/** The handler has run, and the fault is on its side, so its side logs it. */
export function unsendableResponse(logger: Logger, address: unknown, error: unknown): IRS {
  const detail = detailOf(error);
  logger.error(
    `The response of ${String(address)} cannot be serialized. ${detail.src}: ${detail.err}`,
  );
  return failure('UNSENDABLE_RESPONSE', detail);
}

function detailOf(error: unknown): ErrorDetail {
  return {
    src: error instanceof WireError ? formatPath(error.path) : 'body',
    err: messageOf(error),
  };
}
