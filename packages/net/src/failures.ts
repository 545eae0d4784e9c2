import type { Logger } from '@cellwork/di';
import { IRS } from './messages.js';

/**
 * The body of every error response that the framework makes. `err` is a stable code, such as
 * `NOT_FOUND`, and `errs` says where and why.
 */
export interface ErrorBody {
  err: string;
  errs?: ErrorDetail[];
}

/** What is wrong (`err`), and where (`src`). */
export interface ErrorDetail {
  src: string;
  err: string;
}

export const STATUS_OF = {
  BAD_REQUEST: 400,
  INVALID_BODY: 400,
  UNSENDABLE: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  REQUEST_TIMEOUT: 408,
  TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  BUSY: 429,
  CANCELLED: 499,
  INTERNAL_ERROR: 500,
  UNSENDABLE_RESPONSE: 502,
  UNAVAILABLE: 503,
  CONNECTION_LOST: 503,
  SHUTTING_DOWN: 503,
  CIRCUIT_OPEN: 503,
  DEADLINE_EXCEEDED: 504,
  TOO_DEEP: 508,
} as const;

type FailureCode = keyof typeof STATUS_OF;

export function failure(code: FailureCode, ...errs: ErrorDetail[]): IRS<ErrorBody> {
  return new IRS({ status: STATUS_OF[code] }, errs.length ? { err: code, errs } : { err: code });
}

/** A failure to reach the target, with a sentence that says why. */
export function undelivered(code: FailureCode, why: string): IRS<ErrorBody> {
  return failure(code, { src: 'to', err: why });
}

/** A 500 that tells the caller nothing but an id, under which `logger` gets the cause. */
export function internalError(
  logger: Logger | undefined,
  what: string,
  cause: unknown,
  fields?: object,
): IRS {
  const id = crypto.randomUUID();
  logger?.error(`${what} (error id ${id})`, cause, ...(fields ? [fields] : []));
  return new IRS({ status: 500, id }, { err: 'INTERNAL_ERROR' });
}

/** What a thrown value means to the caller. */
export function outcomeOfThrow(logger: Logger, what: string, thrown: unknown): IRS {
  return isErrorResponse(thrown) ? thrown : internalError(logger, what, thrown);
}

export function isErrorResponse(value: unknown): value is IRS {
  return value instanceof IRS && !value.ok;
}

export function codeOf(irs: IRS): unknown {
  return (irs.body as Partial<ErrorBody> | null | undefined)?.err;
}
