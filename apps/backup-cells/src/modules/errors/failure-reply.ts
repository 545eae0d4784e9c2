import { IRS } from '@cellwork/net';
import { Failure, failureCodes, messageOf, type FailureCode } from './failure.js';

const statuses: Partial<Record<FailureCode, number>> = {
  usage: 400,
  config: 422,
  no_repository: 424,
  wrong_password: 424,
  locked: 423,
  interrupted: 499,
};

export function replyOf(code: FailureCode, message: string): IRS {
  return new IRS({ status: statuses[code] ?? 500 }, { err: code.toUpperCase(), message });
}

/** Turns whatever a call rejected with into a Failure. */
export function failureOf(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (!(error instanceof IRS)) return new Failure('failed', messageOf(error), { cause: error });

  const body: { err?: string; message?: string; errs?: { src: string; err: string }[] } = Object(
    error.body,
  );
  const code = failureCodes.find((known) => known.toUpperCase() === body.err);
  if (code && body.message) return new Failure(code, body.message);
  if (body.err === 'CANCELLED') return new Failure('interrupted', 'Interrupted.');
  if (body.err === 'INVALID_BODY') {
    const problems = (body.errs ?? []).map(({ src, err }) => `${src}: ${err}`);
    return new Failure('usage', problems.join('\n'));
  }
  const logged = error.header['id'] ? ` It is in the log under ${String(error.header['id'])}.` : '';
  const answer = body.message ?? `A cell answered ${error.status} ${body.err ?? ''}`.trim() + '.';
  return new Failure('failed', answer + logged);
}
