import { type ErrorBody, IRS } from '@cellwork/net';

/** Throw it, or return it, from a service. */
export function refusal(status: 401 | 403 | 404 | 422, ...messages: string[]): IRS {
  return new IRS({ status }, { errors: { body: messages } });
}

/** Puts the framework's own errors, such as a body that breaks its contract, in the same shape. */
export function formatError(error: IRS): unknown {
  const { err, errs } = (error.body ?? {}) as Partial<ErrorBody>;
  if (!err) return error.body;
  if (err !== 'INVALID_BODY') return { errors: { body: [inWords(err)] } };
  return refusal(422, ...(errs ?? []).map((each) => `${each.src} ${each.err}`.trim()));
}

/** Front ends show these to people, so `NOT_FOUND` becomes "not found". */
function inWords(code: string): string {
  return code.toLowerCase().replaceAll('_', ' ');
}
